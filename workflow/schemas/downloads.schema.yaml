type: object
additionalProperties: false
required: [cmip6_runs, cmip6_fits, enso_indices]
properties:
  cmip6_runs: {$ref: "#/$defs/file"}
  cmip6_fits: {$ref: "#/$defs/file"}
  enso_indices: {$ref: "#/$defs/file"}
$defs:
  file:
    type: object
    additionalProperties: false
    required: [url, sha256, path]
    properties:
      url: {type: string, pattern: "^https?://"}
      sha256: {anyOf: [{type: string, pattern: "^[0-9a-f]{64}$"}, {type: "null"}]}
      path: {type: [string, "null"]}

type: object
additionalProperties: false
required: [windows, large_ensemble, start, em, nr]
properties:
  windows: {type: array, items: {$ref: "types#/$defs/count"}, minItems: 1, uniqueItems: true}
  large_ensemble: {$ref: "types#/$defs/members"}
  start: {$ref: "types#/$defs/positive"}
  em: {$ref: "types#/$defs/stopping"}
  nr: {$ref: "types#/$defs/stopping"}

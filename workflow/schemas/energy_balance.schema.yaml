type: object
additionalProperties: false
required: [study, jobs]
properties:
  study: {type: string}
  jobs: {$ref: "types#/$defs/count"}

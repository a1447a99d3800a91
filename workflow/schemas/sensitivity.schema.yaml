type: object
additionalProperties: false
required: [walk]
properties:
  walk: {$ref: "types#/$defs/grid"}

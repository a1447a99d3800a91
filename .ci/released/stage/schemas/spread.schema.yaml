type: object
additionalProperties: false
required: [rows]
properties:
  rows: {$ref: "types#/$defs/count"}

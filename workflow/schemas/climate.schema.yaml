type: object
additionalProperties: false
required: [cycles, limit]
properties:
  cycles: {type: integer, minimum: 100}
  limit: {$ref: "types#/$defs/positive"}

type: object
additionalProperties: false
required: [replicates, trials]
properties:
  replicates:
    type: object
    additionalProperties: false
    required: [likelihood, noise, parameters, identification]
    properties:
      likelihood: {$ref: "types#/$defs/count"}
      noise: {$ref: "types#/$defs/count"}
      parameters: {$ref: "types#/$defs/count"}
      identification: {$ref: "types#/$defs/count"}
  trials: {type: integer, minimum: 2}

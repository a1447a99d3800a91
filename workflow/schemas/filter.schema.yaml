type: object
additionalProperties: false
required: [cycles, members, alpha_r]
properties:
  cycles: {$ref: "types#/$defs/count"}
  members: {$ref: "types#/$defs/members"}
  alpha_r: {$ref: "types#/$defs/positive"}

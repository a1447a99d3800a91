type: object
additionalProperties: false
required: [true_alpha_r, curve, surface_q, surface_r]
properties:
  true_alpha_r: {type: array, items: {$ref: "types#/$defs/positive"}, minItems: 1, uniqueItems: true}
  curve: {$ref: "types#/$defs/grid"}
  surface_q: {$ref: "types#/$defs/grid"}
  surface_r: {$ref: "types#/$defs/grid"}

type: object
additionalProperties: false
required: [size, dt, interval, spin_up, additive, walk, two_scale]
properties:
  size: {type: integer, minimum: 4}
  dt: {$ref: "types#/$defs/positive"}
  interval: {$ref: "types#/$defs/positive"}
  spin_up: {$ref: "types#/$defs/count"}
  additive:
    type: object
    additionalProperties: false
    required: [forcing, alpha_q]
    properties:
      forcing: {type: number}
      alpha_q: {$ref: "types#/$defs/positive"}
  walk:
    type: object
    additionalProperties: false
    required: [coefficients, walks, walk_per]
    properties:
      coefficients: {$ref: "types#/$defs/three_numbers"}
      walks: {$ref: "types#/$defs/three_positive"}
      walk_per: {enum: [time, cycle]}
  two_scale:
    type: object
    additionalProperties: false
    required: [fast, forcing, h, b, c]
    properties:
      fast: {$ref: "types#/$defs/count"}
      forcing: {type: number}
      h: {type: number}
      b: {$ref: "types#/$defs/positive"}
      c: {$ref: "types#/$defs/positive"}

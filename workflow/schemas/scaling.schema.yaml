type: object
additionalProperties: false
required: [threads, ring, gradient, em, cost, online]
properties:
  threads: {$ref: "types#/$defs/count"}
  ring:
    type: object
    additionalProperties: false
    required: [forcing, dt, interval, spin_up, bands, start, alpha_r, members, half_width]
    properties:
      forcing: {type: number}
      dt: {$ref: "types#/$defs/positive"}
      interval: {$ref: "types#/$defs/positive"}
      spin_up: {$ref: "types#/$defs/count"}
      bands: {type: array, items: {$ref: "types#/$defs/positive"}, minItems: 2, maxItems: 2}
      start: {$ref: "types#/$defs/positive"}
      alpha_r: {$ref: "types#/$defs/positive"}
      members: {$ref: "types#/$defs/members"}
      half_width: {$ref: "types#/$defs/positive"}
  gradient: {$ref: "#/$defs/fit"}
  em: {$ref: "#/$defs/fit"}
  cost:
    type: object
    additionalProperties: false
    required: [size, cycles, passes]
    properties:
      size: {type: integer, minimum: 4}
      cycles: {$ref: "types#/$defs/count"}
      passes: {$ref: "types#/$defs/count"}
  online:
    type: object
    additionalProperties: false
    required: [cycles, horizon]
    properties:
      cycles: {type: integer, minimum: 100}
      horizon: {type: integer, minimum: 20}
$defs:
  fit:
    type: object
    additionalProperties: false
    required: [size, cycles, max_passes, tolerance]
    properties:
      size: {type: integer, minimum: 4}
      cycles: {$ref: "types#/$defs/count"}
      max_passes: {$ref: "types#/$defs/count"}
      tolerance: {type: number, minimum: 0}

type: object
additionalProperties: false
required: [model, truth, alpha_r, cycles, replicates, library, width, members, start, stopping, forecasts, climate]
properties:
  model:
    type: object
    additionalProperties: false
    required: [size, dt, interval]
    properties:
      size: {type: integer, minimum: 4}
      dt: {$ref: "types#/$defs/positive"}
      interval: {$ref: "types#/$defs/positive"}
  truth:
    type: object
    additionalProperties: false
    required: [fast, forcing, h, b, c, dt, spin_up]
    properties:
      fast: {$ref: "types#/$defs/count"}
      forcing: {type: number}
      h: {type: number}
      b: {$ref: "types#/$defs/positive"}
      c: {$ref: "types#/$defs/positive"}
      dt: {$ref: "types#/$defs/positive"}
      spin_up: {$ref: "types#/$defs/count"}
  alpha_r: {$ref: "types#/$defs/positive"}
  cycles: {type: integer, minimum: 2}
  replicates: {$ref: "types#/$defs/count"}
  library: {$ref: "types#/$defs/library"}
  width: {$ref: "types#/$defs/positive"}
  members: {$ref: "types#/$defs/members"}
  start: {$ref: "types#/$defs/positive"}
  stopping: {$ref: "types#/$defs/stopping"}
  forecasts:
    type: object
    additionalProperties: false
    required: [count, every, leads]
    properties:
      count: {$ref: "types#/$defs/count"}
      every: {$ref: "types#/$defs/count"}
      leads: {$ref: "types#/$defs/count"}
  climate: {type: integer, minimum: 100}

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
  localization:  # optional, so that a config without it still serves
    type: object
    additionalProperties: false
    required: [stopping, tapers, large, small, coefficients, grid]
    properties:
      stopping: {$ref: "types#/$defs/stopping"}
      tapers:
        type: object
        additionalProperties: false
        required: [size, cycles, q, members, half_widths]
        properties:
          size: {type: integer, minimum: 4}
          cycles: {$ref: "types#/$defs/count"}
          q: {$ref: "types#/$defs/positive"}
          members: {type: array, items: {$ref: "types#/$defs/members"}, minItems: 1, uniqueItems: true}
          half_widths: {type: array, items: {$ref: "types#/$defs/positive"}, minItems: 1, uniqueItems: true}
      large:
        type: object
        additionalProperties: false
        required: [size, cycles, twins]
        properties:
          size: {type: integer, minimum: 4}
          cycles: {$ref: "types#/$defs/count"}
          twins: {type: integer, minimum: 2}
      small:
        type: object
        additionalProperties: false
        required: [size, cycles, q, twins, replicates, replicates_per_job]
        properties:
          size: {type: integer, minimum: 4}
          cycles: {$ref: "types#/$defs/count"}
          q: {type: array, items: {$ref: "types#/$defs/positive"}, minItems: 1, uniqueItems: true}
          twins: {type: integer, minimum: 2}
          replicates: {$ref: "types#/$defs/count"}
          replicates_per_job: {$ref: "types#/$defs/count"}
      coefficients:
        type: object
        additionalProperties: false
        required: [size, cycles]
        properties:
          size: {type: integer, minimum: 4}
          cycles: {$ref: "types#/$defs/count"}
      grid:
        type: object
        additionalProperties: false
        required: [sides, cycles, q, alpha_r, members, half_width]
        properties:
          sides: {type: array, items: {type: integer, minimum: 4, multipleOf: 2}, minItems: 1, uniqueItems: true}
          cycles: {$ref: "types#/$defs/count"}
          q: {$ref: "types#/$defs/positive"}
          alpha_r: {$ref: "types#/$defs/positive"}
          members: {$ref: "types#/$defs/members"}
          half_width: {$ref: "types#/$defs/positive"}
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

type: object
additionalProperties: false
required: [candidates, replicates, heldout, prior_mean, prior_sd, start, stopping, forecasts, autocorrelation, twins]
properties:
  candidates:
    type: array
    items: {enum: [degree0, degree1, additive, degree3, shared_walk, shared_ar1, local_ar1, stencil, stencil_sloped]}
    minItems: 1
    uniqueItems: true
  replicates: {$ref: "types#/$defs/count"}
  heldout: {type: integer, minimum: 2}
  prior_mean: {type: array, items: {type: number}, minItems: 4, maxItems: 4}
  prior_sd: {type: array, items: {$ref: "types#/$defs/positive"}, minItems: 4, maxItems: 4}
  start: {$ref: "#/$defs/noises"}
  stopping: {$ref: "types#/$defs/stopping"}
  forecasts:
    type: object
    additionalProperties: false
    required: [every, leads]
    properties:
      every: {$ref: "types#/$defs/count"}
      leads: {$ref: "types#/$defs/count"}
  autocorrelation:
    type: object
    additionalProperties: false
    required: [cycles, lags]
    properties:
      cycles: {type: integer, minimum: 100}
      lags: {$ref: "types#/$defs/count"}
  twins:
    type: object
    additionalProperties: false
    required: [truths, replicates, replicates_per_job, coefficients, noise]
    properties:
      truths:
        type: array
        items: {enum: [additive, shared_walk, shared_ar1, local_ar1]}
        minItems: 1
        uniqueItems: true
      replicates: {$ref: "types#/$defs/count"}
      replicates_per_job: {$ref: "types#/$defs/count"}
      coefficients: {$ref: "types#/$defs/three_numbers"}
      noise: {$ref: "#/$defs/noises"}
  stencil:
    type: object
    additionalProperties: false
    required: [library, centre, scale, width, members, pruning]
    properties:
      library: {$ref: "types#/$defs/library"}
      centre: {type: number}
      scale: {$ref: "types#/$defs/positive"}
      width: {$ref: "types#/$defs/positive"}
      members: {$ref: "types#/$defs/members"}
      pruning:
        type: object
        additionalProperties: false
        required: [replicates, replicates_per_job, terms, coefficients, Q]
        properties:
          replicates: {$ref: "types#/$defs/count"}
          replicates_per_job: {$ref: "types#/$defs/count"}
          terms: {type: array, items: {type: array, items: {type: integer}}, minItems: 1}
          coefficients: {type: array, items: {type: number}, minItems: 1}
          Q: {$ref: "types#/$defs/positive"}
$defs:
  memory: {type: number, minimum: 0, exclusiveMaximum: 1}
  noises:
    type: object
    additionalProperties: false
    required: [additive, shared_walk, shared_ar1, local_ar1]
    properties:
      additive:
        type: object
        additionalProperties: false
        required: [Q]
        properties:
          Q: {$ref: "types#/$defs/positive"}
      shared_walk:
        type: object
        additionalProperties: false
        required: [walk]
        properties:
          walk: {$ref: "types#/$defs/three_positive"}
      shared_ar1:
        type: object
        additionalProperties: false
        required: [amplitude, memory]
        properties:
          amplitude: {$ref: "types#/$defs/three_positive"}
          memory: {type: array, items: {$ref: "#/$defs/memory"}, minItems: 3, maxItems: 3}
      local_ar1:
        type: object
        additionalProperties: false
        required: [amplitude, memory]
        properties:
          amplitude: {type: array, items: {$ref: "types#/$defs/positive"}, minItems: 1, maxItems: 1}
          memory: {type: array, items: {$ref: "#/$defs/memory"}, minItems: 1, maxItems: 1}

type: object
additionalProperties: false
required: [starts, starts_per_job, prior_mean, prior_sd, start_walks, scaling, em, nr]
properties:
  starts: {$ref: "types#/$defs/count"}
  starts_per_job: {$ref: "types#/$defs/count"}
  prior_mean:
    type: object
    additionalProperties: false
    required: [low, high]
    properties:
      low: {$ref: "types#/$defs/three_numbers"}
      high: {$ref: "types#/$defs/three_numbers"}
  prior_sd: {$ref: "types#/$defs/three_positive"}
  start_walks:
    type: object
    additionalProperties: false
    required: [low, high]
    properties:
      low: {$ref: "types#/$defs/three_positive"}
      high: {$ref: "types#/$defs/three_positive"}
  scaling: {$ref: "types#/$defs/three_positive"}
  em: {$ref: "types#/$defs/stopping"}
  nr: {$ref: "types#/$defs/stopping"}

type: object
additionalProperties: false
required: [prior_mean, prior_sd, start_walks, start_q, scaling, em, nr]
properties:
  prior_mean: {$ref: "types#/$defs/three_numbers"}
  prior_sd: {$ref: "types#/$defs/three_positive"}
  start_walks: {$ref: "types#/$defs/three_positive"}
  start_q: {$ref: "types#/$defs/positive"}
  scaling: {$ref: "types#/$defs/three_positive"}
  em: {$ref: "types#/$defs/stopping"}
  nr: {$ref: "types#/$defs/stopping"}

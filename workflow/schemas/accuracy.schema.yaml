type: object
additionalProperties: false
required: [intervals, searches, gradient, nr]
properties:
  intervals:
    type: object
    additionalProperties: false
    required: [replicates, replicates_per_job]
    properties:
      replicates: {$ref: "types#/$defs/count"}
      replicates_per_job: {$ref: "types#/$defs/count"}
  searches:
    type: object
    additionalProperties: false
    required: [replicates, far, seeds, plain_iterations]
    properties:
      replicates: {$ref: "types#/$defs/count"}
      far: {type: number, exclusiveMinimum: 1}
      seeds: {type: integer, minimum: 2}
      plain_iterations: {$ref: "types#/$defs/count"}
  gradient: {$ref: "types#/$defs/stopping"}
  nr: {$ref: "types#/$defs/stopping"}

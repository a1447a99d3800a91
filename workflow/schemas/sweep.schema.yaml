type: object
additionalProperties: false
required: [cycles, members, alpha_r, methods, replicates, replicates_per_job, structure, start, em, nr, gradient]
properties:
  cycles: {type: array, items: {$ref: "types#/$defs/count"}, minItems: 1, uniqueItems: true}
  members: {type: array, items: {$ref: "types#/$defs/members"}, minItems: 1, uniqueItems: true}
  alpha_r: {type: array, items: {$ref: "types#/$defs/positive"}, minItems: 1, uniqueItems: true}
  methods: {type: array, items: {enum: [em, nr, gradient]}, minItems: 1, uniqueItems: true}
  replicates: {$ref: "types#/$defs/count"}
  replicates_per_job: {$ref: "types#/$defs/count"}
  structure: {enum: [scalar, diagonal, full]}
  start: {$ref: "types#/$defs/positive"}
  em: {$ref: "types#/$defs/method"}
  nr: {$ref: "types#/$defs/method"}
  gradient: {$ref: "types#/$defs/method"}

type: object
additionalProperties: false
required: [files, sweep]
properties:
  files: {type: array, items: {type: string, minLength: 1}, uniqueItems: true}
  sweep:
    type: object
    additionalProperties: false
    required: [rows, members, methods, replicates, replicates_per_job]
    properties:
      rows: {type: array, items: {$ref: "types#/$defs/count"}, uniqueItems: true}
      members: {type: array, items: {$ref: "types#/$defs/members"}, uniqueItems: true}
      methods: {type: array, items: {enum: [em, nr, gradient, online]}, uniqueItems: true}
      replicates: {$ref: "types#/$defs/count"}
      replicates_per_job: {$ref: "types#/$defs/count"}

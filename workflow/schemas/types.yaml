# Types that several sections share, as {$ref: "types#/$defs/NAME"}.
$defs:
  count: {type: integer, minimum: 1}
  positive: {type: number, exclusiveMinimum: 0}
  members: {type: integer, minimum: 2}
  three_numbers: {type: array, items: {type: number}, minItems: 3, maxItems: 3}
  three_positive: {type: array, items: {type: number, exclusiveMinimum: 0}, minItems: 3, maxItems: 3}
  grid:
    type: object
    additionalProperties: false
    required: [low, high, points]
    properties:
      low: {$ref: "types#/$defs/positive"}
      high: {$ref: "types#/$defs/positive"}
      points: {type: integer, minimum: 3}
  stopping:
    type: object
    additionalProperties: false
    required: [max_passes, tolerance]
    properties:
      max_passes: {$ref: "types#/$defs/count"}
      tolerance: {type: number, minimum: 0}
  library:
    type: object
    additionalProperties: false
    required: [radius, degree, own_degree]
    properties:
      radius: {type: integer, minimum: 0}
      degree: {type: integer, minimum: 0}
      own_degree: {type: integer, minimum: 0}
  method:
    type: object
    additionalProperties: false
    required: [sampling, max_passes, tolerance]
    properties:
      sampling: {enum: [random, exact]}
      max_passes: {$ref: "types#/$defs/count"}
      tolerance: {type: number, minimum: 0}

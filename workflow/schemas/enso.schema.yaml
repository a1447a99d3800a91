type: object
additionalProperties: false
required: [studies, last_year, leads, members]
properties:
  studies: {type: array, items: {type: string}, minItems: 1, uniqueItems: true}
  last_year: {type: integer}
  leads: {$ref: "types#/$defs/count"}
  members: {$ref: "types#/$defs/members"}

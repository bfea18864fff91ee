configMapGenerator: [{name: made, literals: [a=b]}]

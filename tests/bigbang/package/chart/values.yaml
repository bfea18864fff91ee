tag: "1"
tracing: {enabled: false}

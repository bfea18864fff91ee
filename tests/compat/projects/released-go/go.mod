module davit-plugin-released-go

go 1.25

require davit v0.0.0

replace davit => ./.davit/sdk

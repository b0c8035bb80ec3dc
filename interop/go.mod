module github.com/webhooksig/webhooksig/interop

go 1.26.0

replace github.com/webhooksig/webhooksig => ../

require (
	github.com/google/go-github/v93 v93.0.0
	github.com/slack-go/slack v0.36.0
	github.com/standard-webhooks/standard-webhooks/libraries v1.3.0
	github.com/stretchr/testify v1.12.1
	github.com/stripe/stripe-go/v85 v85.0.0
	github.com/webhooksig/webhooksig v0.0.0
)

require (
	github.com/google/go-querystring v1.2.0 // indirect
	github.com/gorilla/websocket v1.5.3 // indirect
	go.yaml.in/yaml/v3 v3.0.6 // indirect
)

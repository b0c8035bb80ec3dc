package interop

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/aws/aws-lambda-go/events"
	"github.com/aws/aws-lambda-go/lambda"
	"github.com/gin-gonic/gin"
	"github.com/go-chi/chi/v5"
	"github.com/gofiber/fiber/v3"
	"github.com/labstack/echo/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/webhooksig/webhooksig"
)

// An app is the user's side of a recipe. It answers each delivery with the next
// status from answers.
type app struct {
	*testing.T
	v       *webhooksig.Verifier
	once    middleware
	answers chan int
	bodies  chan string
}

func (a *app) process(d webhooksig.Delivery) int {
	a.bodies <- string(d.Body())
	return <-a.answers
}

func (a *app) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	d, ok := webhooksig.FromContext(r.Context())
	body, err := io.ReadAll(r.Body)
	assert.True(a, ok && err == nil && bytes.Equal(body, d.Body()), "the handler can read the body")
	w.WriteHeader(a.process(d))
}

func (a *app) serve(h http.Handler) string {
	server := httptest.NewServer(h)
	a.Cleanup(server.Close)
	return server.URL
}

func (a *app) serveFiber(router *fiber.App) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(a, err)
	go func() { _ = router.Listener(listener, fiber.ListenConfig{DisableStartupMessage: true}) }()
	a.Cleanup(func() { assert.NoError(a, router.Shutdown()) })
	return "http://" + listener.Addr().String()
}

// gateway turns requests into API Gateway's events (payload format 2.0), with
// lower-case headers, and base64 for what is not JSON text.
func (a *app) gateway(function lambdaFunc) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, readErr := io.ReadAll(r.Body)
		headers := map[string]string{}
		for name, values := range r.Header {
			headers[strings.ToLower(name)] = strings.Join(values, ",")
		}
		event := map[string]any{"version": "2.0", "headers": headers, "body": string(body)}
		if headers["content-type"] != "application/json" || !utf8.Valid(body) {
			event["body"], event["isBase64Encoded"] = base64.StdEncoding.EncodeToString(body), true
		}
		in, marshalErr := json.Marshal(event)
		out, invokeErr := lambda.NewHandler(function).Invoke(r.Context(), in)
		var response events.APIGatewayV2HTTPResponse
		if assert.NoError(a, errors.Join(readErr, marshalErr, invokeErr, json.Unmarshal(out, &response))) {
			w.WriteHeader(response.StatusCode)
		}
	})
}

var recipes = []struct {
	name         string
	deduplicates bool
	start        func(*app) (url string)
}{
	{"chi", true, func(a *app) string { r := chi.NewRouter(); mountOnChi(r, a.v, a.once, a); return a.serve(r) }},
	{"gin", true, func(a *app) string { r := gin.New(); mountOnGin(r, a.v, a.once, a); return a.serve(r) }},
	{"echo", true, func(a *app) string { r := echo.New(); mountOnEcho(r, a.v, a.once, a); return a.serve(r) }},
	{"fiber", true, func(a *app) string { r := fiber.New(); mountOnFiber(r, a.v, a.once, a); return a.serveFiber(r) }},
	{"gin's handler", false, func(a *app) string { r := gin.New(); ginHandler(r, a.v, a.process); return a.serve(r) }},
	{"echo's handler", false, func(a *app) string { r := echo.New(); echoHandler(r, a.v, a.process); return a.serve(r) }},
	{"fiber's handler", false, func(a *app) string { r := fiber.New(); fiberHandler(r, a.v, a.process); return a.serveFiber(r) }},
	{"lambda", false, func(a *app) string { return a.serve(a.gateway(lambdaHandler(a.v, a.process))) }},
}

func TestRecipes(t *testing.T) {
	gin.SetMode(gin.TestMode)
	log.SetOutput(io.Discard)
	defer log.SetOutput(os.Stderr)
	const form = "application/x-www-form-urlencoded"
	for _, recipe := range recipes {
		for name, c := range map[string]struct {
			scheme            webhooksig.Scheme
			contentType, body string
			chunked           bool
		}{
			"JSON":         {webhooksig.Settlx, "application/json", "{\"eventId\": \"<é>\"}\n", false},
			"chunked":      {webhooksig.HLD, "application/json", string(orderEvent(t, 100<<10)), true},
			"form":         {webhooksig.Slack, form, "text=a+b%20c&command=%2fpay&a=", false},
			"chunked form": {webhooksig.SeloraX, form, "z=1&a=%7E", true},
			"not UTF-8":    {webhooksig.Svix, "application/octet-stream", "\xff\x00\xfe", false},
		} {
			t.Run(recipe.name+"/"+name, func(t *testing.T) {
				a := &app{t, newVerifier(t, c.scheme), webhooksig.Deduplicate(webhooksig.NewMemoryStore(), ""), make(chan int, 3), make(chan string, 9)}
				a.answers <- http.StatusInternalServerError
				a.answers <- http.StatusAccepted
				a.answers <- http.StatusCreated
				url := recipe.start(a) + "/webhook"
				headers := signed(t, c.scheme, []byte(c.body))
				headers.Set("Content-Type", c.contentType)

				var statuses []int
				for _, body := range []string{c.body + " ", c.body, c.body, c.body} {
					var reader io.Reader = strings.NewReader(body)
					if c.chunked {
						reader = io.MultiReader(reader) // of unknown length
					}
					status, err := post(t.Context(), http.DefaultClient, url, headers, reader)
					require.NoError(t, err)
					statuses = append(statuses, status)
				}
				want := []int{401, 500, 202, 201} // altered, failed, retried, repeated
				if recipe.deduplicates {
					want[3] = 200
				}
				assert.Equal(t, want, statuses)
				require.NotEmpty(t, a.bodies)
				for len(a.bodies) > 0 {
					assert.Equal(t, c.body, <-a.bodies)
				}
			})
		}
	}
}

package interop

import (
	"context"
	"encoding/base64"
	"log"
	"net/http"

	"github.com/aws/aws-lambda-go/events"
	"github.com/gin-gonic/gin"
	"github.com/go-chi/chi/v5"
	"github.com/gofiber/fiber/v3"
	"github.com/gofiber/fiber/v3/middleware/adaptor"
	"github.com/labstack/echo/v5"

	"github.com/webhooksig/webhooksig"
)

// These are the recipes of docs/receiving.md. In each, v is a Verifier, once is
// from Deduplicate, and handler is the user's.

type middleware = func(http.Handler) http.Handler

func mountOnChi(router chi.Router, v *webhooksig.Verifier, once middleware, handler http.Handler) {
	router.With(v.Middleware, once).Method(http.MethodPost, "/webhook", handler)
}

func mountOnGin(router *gin.Engine, v *webhooksig.Verifier, once middleware, handler http.Handler) {
	router.POST("/webhook", gin.WrapH(v.Middleware(once(handler))))
}

func mountOnEcho(router *echo.Echo, v *webhooksig.Verifier, once middleware, handler http.Handler) {
	router.POST("/webhook", echo.WrapHandler(v.Middleware(once(handler))))
}

func mountOnFiber(router *fiber.App, v *webhooksig.Verifier, once middleware, handler http.Handler) {
	router.Post("/webhook", adaptor.HTTPHandler(v.Middleware(once(handler))))
}

func ginHandler(router *gin.Engine, v *webhooksig.Verifier, process func(webhooksig.Delivery) int) {
	router.POST("/webhook", func(c *gin.Context) {
		d, err := v.VerifyRequest(c.Request)
		if err != nil {
			c.AbortWithStatus(webhooksig.HTTPStatus(err))
			return
		}
		c.Status(process(d))
	})
}

func echoHandler(router *echo.Echo, v *webhooksig.Verifier, process func(webhooksig.Delivery) int) {
	router.POST("/webhook", func(c *echo.Context) error {
		d, err := v.VerifyRequest(c.Request())
		if err != nil {
			return c.NoContent(webhooksig.HTTPStatus(err))
		}
		return c.NoContent(process(d))
	})
}

func fiberHandler(router *fiber.App, v *webhooksig.Verifier, process func(webhooksig.Delivery) int) {
	router.Post("/webhook", func(c fiber.Ctx) error {
		d, err := v.Verify(c.BodyRaw(), c.GetReqHeaders()) // fiber reuses both after this function
		if err != nil {
			return c.SendStatus(webhooksig.HTTPStatus(err))
		}
		return c.SendStatus(process(d))
	})
}

type lambdaFunc = func(context.Context, events.APIGatewayV2HTTPRequest) (events.APIGatewayV2HTTPResponse, error)

func lambdaHandler(v *webhooksig.Verifier, process func(webhooksig.Delivery) int) lambdaFunc {
	return func(_ context.Context, e events.APIGatewayV2HTTPRequest) (events.APIGatewayV2HTTPResponse, error) {
		body, headers := []byte(e.Body), http.Header{}
		if e.IsBase64Encoded {
			var err error
			if body, err = base64.StdEncoding.DecodeString(e.Body); err != nil {
				return events.APIGatewayV2HTTPResponse{}, err
			}
		}
		for name, value := range e.Headers {
			headers[name] = []string{value}
		}
		d, err := v.Verify(body, headers)
		if err != nil {
			log.Print(err)
			return events.APIGatewayV2HTTPResponse{StatusCode: webhooksig.HTTPStatus(err)}, nil
		}
		return events.APIGatewayV2HTTPResponse{StatusCode: process(d)}, nil
	}
}

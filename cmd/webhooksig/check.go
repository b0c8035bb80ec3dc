package main

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/webhooksig/webhooksig"
	"github.com/webhooksig/webhooksig/internal/httpio"
)

// These are the verdicts in the first column of check's output.
const (
	verdictOK   = "ok"
	verdictFail = "FAIL"
	verdictSkip = "skip"
)

func runCheck(inv *invocation) error {
	c, err := newChecker(inv)
	if err != nil {
		return err
	}
	var d delivery
	anyFailed := false
	for _, p := range probes {
		if p.needsTimestamp && !signsTime(c.scheme) {
			c.printRow(verdictSkip, p, c.scheme.String()+" signs no timestamp, so it does not stop replays.")
			continue
		}
		if !p.repeatsPrevious {
			d, err = c.newDelivery(p)
			if err != nil {
				return err
			}
		}
		verdict, detail := c.sendProbe(p, d)
		c.printRow(verdict, p, detail)
		if verdict == verdictOK {
			continue
		}
		// An endpoint that refuses everything would seem to pass every forgery.
		if p.isBaseline {
			return errFailed
		}
		anyFailed = true
	}
	if anyFailed {
		return errFailed
	}
	return nil
}

// A checker builds the deliveries for one endpoint, and judges the responses.
type checker struct {
	*invocation
	descriptor webhooksig.Descriptor
	fileBody   []byte // nil if FILE was not given
}

func newChecker(inv *invocation) (*checker, error) {
	if err := prepareToPost(inv); err != nil {
		return nil, err
	}
	if inv.tolerance != 0 && !signsTime(inv.scheme) {
		return nil, fmt.Errorf("-tolerance does not apply, because %s signs no timestamp", inv.scheme)
	}
	if inv.tolerance > 365*24*time.Hour {
		return nil, errors.New("-tolerance cannot be over a year")
	}
	c := &checker{invocation: inv, descriptor: inv.scheme.Descriptor()}
	if len(inv.args) > 1 {
		body, err := inv.readInput(1, inv.bodyLimit())
		if err != nil {
			return nil, err
		}
		c.fileBody = body
	}
	return c, nil
}

func (c *checker) printRow(verdict string, p probe, detail string) {
	c.stdout.linef("%-4s  %-9s  %s", verdict, p.name, detail)
}

// sendProbe posts d, and returns the verdict on the response with the text to print after it.
func (c *checker) sendProbe(p probe, d delivery) (verdict, detail string) {
	status, err := post(c.invocation, d.body, d.headers)
	if err != nil {
		return verdictFail, err.Error()
	}
	verdict, advice := judge(p, status)
	return verdict, fmt.Sprintf("%d  %s", status, advice)
}

// judge returns the verdict on an endpoint that responded to p with status. The advice may be empty.
func judge(p probe, status int) (verdict, advice string) {
	accepted := httpio.IsSuccess(status)
	switch {
	case p.mustAccept && isRedirect(status):
		return verdictFail, "Register the final URL, because a provider may treat a redirect as a failure."
	case p.isBaseline && !accepted:
		return verdictFail, adviceForGenuine(status)
	case accepted != p.mustAccept:
		return verdictFail, p.advice
	case isServerError(status):
		return verdictOK, "The delivery was refused, but with a server error. Respond with 401 instead."
	default:
		return verdictOK, ""
	}
}

// adviceForGenuine returns the likely reason why an endpoint responded to a genuine delivery with status.
func adviceForGenuine(status int) string {
	const (
		checkSignature = "Check the scheme, the secret and the clock, and that the endpoint verifies the raw body. " +
			"If it finds the secret from the body, give a real event as FILE."
		giveAnEvent = "If the handler needs a real event, give one as FILE."
	)
	switch status {
	case http.StatusBadRequest:
		return "The endpoint rejected the signature or the event. " + checkSignature + " " + giveAnEvent
	case http.StatusUnauthorized, http.StatusForbidden:
		return checkSignature + " Also check that no login or CSRF protection covers the route."
	case http.StatusNotFound, http.StatusGone:
		return "The server has no endpoint at this URL. Check the path."
	case http.StatusMethodNotAllowed:
		return "This URL does not accept POST. Check the path and the route's method."
	case http.StatusRequestEntityTooLarge:
		return "The body is too large for the endpoint. Raise its body limit, or give a smaller FILE."
	case http.StatusUnsupportedMediaType:
		return "The endpoint does not accept the Content-Type. Set another with -H."
	case http.StatusUnprocessableEntity:
		return "The endpoint rejected the event's fields. " + giveAnEvent
	case http.StatusTooManyRequests:
		return "A rate limit stopped the request. Wait, or exempt the route from the limit."
	case http.StatusServiceUnavailable:
		return "The handler or its store failed, and the endpoint's log should say why. " + giveAnEvent +
			" If the log has nothing, a proxy could not reach the endpoint."
	case http.StatusBadGateway, http.StatusGatewayTimeout:
		return "The endpoint is unavailable. Check that it is running, and that any proxy or tunnel can reach it."
	}
	if isServerError(status) {
		return "The endpoint failed, and its log should say why. " + giveAnEvent
	}
	return "The endpoint did not accept a genuine delivery, and its log should say why."
}

package webhooksig

import (
	"crypto/rand"
	"net/http"
	"strings"
)

// Sign returns the headers that the scheme's provider would sign rawBody with
// now, so that you can test your handlers. [WithClock] sets the time. A signed
// id is random unless [WithEventID] gives one.
//
// Sign does not parse or change the body. For a scheme with the timestamp in
// the body, such as [HLD], put it there yourself. The error matches [ErrConfig].
func Sign(scheme Scheme, rawBody []byte, secret string, opts ...Option) (http.Header, error) {
	c, err := configure(scheme, inSign, opts)
	if err != nil {
		return nil, err
	}
	k, err := c.newKey(secret, 0, 1)
	if err != nil {
		return nil, err
	}

	e := envelope{signedID: c.eventID}
	if c.signsID && e.signedID == "" {
		e.signedID = "msg_" + rand.Text()
	}
	if c.hasHeaderTime() {
		e.timestamp = c.timeFormat.format(c.clock())
	}
	mac := c.grammar.signature.encode(c.sum(&k, &e, rawBody))
	list := strings.NewReplacer(timePart, e.timestamp, c.grammar.signature.encoding, mac).Replace(c.grammar.format)

	headers := http.Header{}
	for role, value := range [...]string{signatureRole: list, timestampRole: e.timestamp, idRole: e.signedID} {
		if name := c.headers.names[role]; name != "" && value != "" {
			headers.Set(name, value)
		}
	}
	if _, err := c.readHeaders(headers, new(envelope), nil); err != nil { // such as a time before 1970
		return nil, c.errorf(ErrConfig, "the clock or the id cannot be sent (%s)", err.Error())
	}
	return headers, nil
}

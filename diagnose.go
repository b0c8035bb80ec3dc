package webhooksig

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

// A Finding is one reason why a delivery was refused.
type Finding struct {
	Cause Cause

	// Advice is one sentence on what to change. It holds no secret, MAC or body
	// text.
	Advice string
}

// A Cause is a kind of [Finding]. More may be added.
type Cause string

// The causes. One about the body, the secret, the scheme or the time is
// reported only when a recomputed MAC shows it; CauseBodyEmpty is a plain fact.
const (
	CauseBodyNewline      Cause = "body-newline"      // a final newline was added or lost
	CauseBodyLineEndings  Cause = "body-line-endings" // LF and CRLF were swapped
	CauseBodyBOM          Cause = "body-bom"          // a byte-order mark was added or lost
	CauseBodyReformatted  Cause = "body-reformatted"  // JSON was indented or compacted, or its escapes rewritten
	CauseBodyBase64       Cause = "body-base64"       // the body is still in base64
	CauseBodyGzip         Cause = "body-gzip"         // the body is still compressed
	CauseBodyEmpty        Cause = "body-empty"        // the body was already consumed
	CauseBodyTimestamp    Cause = "body-timestamp"    // authentic, but the body has no readable timestamp
	CauseSecretWhitespace Cause = "secret-whitespace" // the secret has white space or a byte-order mark around it
	CauseSecretQuoted     Cause = "secret-quoted"     // the secret has quotes around it
	CauseSecretPrefix     Cause = "secret-prefix"     // whsec_ was lost or doubled
	CauseWrongScheme      Cause = "wrong-scheme"      // authentic under another built-in scheme
	CauseTimestampUnit    Cause = "timestamp-unit"    // authentic, but in milliseconds for seconds, or the reverse
	CauseClockSkew        Cause = "clock-skew"        // authentic, but outside the window
	CauseHeader           Cause = "header"            // a header is missing or malformed
	CauseConfig           Cause = "config"            // the scheme, the secret or an option rules the delivery out
	CauseUnknown          Cause = "unknown"           // none of these: a different secret, or an altered body
)

// Diagnose says why [Verify] refuses a delivery, by undoing known accidents and
// recomputing the MAC. It takes what Verify takes, and returns nothing if and
// only if Verify returns nil. Accidents that came together are all reported.
//
// It is for debugging. It accepts nothing, and it can cost several hundred MACs
// of the body, so do not run it on every request or show its findings to the
// client. No body is inflated or rebuilt past the limit of [WithBodyLimit].
func Diagnose(scheme Scheme, rawBody []byte, headers http.Header, secret string, opts ...Option) []Finding {
	refusal := Verify(scheme, rawBody, headers, secret, opts...)
	if refusal == nil {
		return nil
	}
	c, err := configure(scheme, inVerify, opts)
	if err != nil || errors.Is(refusal, ErrBodyTooLarge) {
		return []Finding{configFinding(refusal)}
	}

	var e envelope
	signatures, headerErr := c.readHeaders(headers, &e, nil)
	if headerErr == nil {
		if findings, ok := c.undoAccidents(rawBody, &e, signatures, secret); ok {
			if findings == nil { // it has moved into the window since Verify
				findings = []Finding{{CauseClockSkew, "The delivery is authentic but at the very edge of the window: check the clock."}}
			}
			return findings
		}
	}
	if findings := c.tryOtherSchemes(rawBody, headers, secret); findings != nil {
		return findings
	}

	switch {
	case errors.Is(refusal, ErrConfig):
		return []Finding{configFinding(refusal)}
	case headerErr != nil:
		return []Finding{c.headerFinding(headerErr, headers)}
	case len(rawBody) == 0:
		return []Finding{{CauseBodyEmpty, "The body is empty: read it once, before anything else consumes it, and verify those bytes."}}
	}
	return []Finding{{CauseUnknown, "No known accident explains it, so the secret is a different one or the body was altered: " +
		"check that the secret is this endpoint's, in this environment, and that the body is the raw bytes."}}
}

// undoAccidents tries each repair of the body with each repair of the secret,
// and reports whether one pair is authentic.
func (c *config) undoAccidents(body []byte, e *envelope, signatures []signature, secret string) ([]Finding, bool) {
	var keys []key
	var causes [][]Finding
	for repaired, findings := range secretRepairs(secret) {
		if k, err := c.deriveKey(repaired); err == nil {
			keys, causes = append(keys, k), append(causes, findings)
		}
	}
	if keys == nil {
		return nil, false
	}
	for repaired, findings := range bodyRepairs(body, c.limit()) {
		if i := c.match(keys, e, repaired, signatures); i >= 0 {
			return slices.Concat(findings, causes[i], c.timeFindings(repaired, e)), true
		}
	}
	return nil, false
}

// timeFindings says what is wrong with the time of an authentic delivery.
func (c *config) timeFindings(body []byte, e *envelope) []Finding {
	t := e.time
	if c.timeField != nil {
		var err error
		if t, err = c.bodyTime(body); err != nil {
			return []Finding{{CauseBodyTimestamp, fmt.Sprintf(
				"The delivery is authentic but cannot be dated (%v): check that the scheme is the sender's.", err)}}
		}
	}
	if c.timestampName == "" || c.checkWindow(t) == nil {
		return nil
	}
	if hint := c.timeFormat.wrongUnit(t); hint != "" {
		return []Finding{{CauseTimestampUnit, fmt.Sprintf(
			"The delivery is authentic but its timestamp is in the wrong unit (%s): have the sender use %s.", hint, c.timeFormat.describe())}}
	}
	return []Finding{{CauseClockSkew, fmt.Sprintf(
		"The delivery is authentic but its timestamp is %s: correct the clock, verify on arrival, or allow more with WithTolerance.",
		describeAge(c.age(t)))}}
}

// tryOtherSchemes names the built-ins under which the delivery is authentic.
func (c *config) tryOtherSchemes(body []byte, headers http.Header, secret string) []Finding {
	var names []string
	var late []Finding
	for _, candidate := range builtIns {
		other := *c
		other.scheme = candidate.s
		var e envelope
		signatures, err := other.readHeaders(headers, &e, nil)
		if err != nil {
			continue
		}
		if k, err := other.deriveKey(secret); err == nil && other.match([]key{k}, &e, body, signatures) >= 0 {
			names, late = append(names, other.name), other.timeFindings(body, &e)
		}
	}
	if names == nil {
		return nil
	}
	return append([]Finding{{CauseWrongScheme, fmt.Sprintf(
		"The delivery is authentic under %s: use that scheme in place of %s.", strings.Join(names, " or "), c.name)}}, late...)
}

func configFinding(err error) Finding {
	return Finding{CauseConfig, fmt.Sprintf("Correct the call (%v).", err)}
}

// headerFinding adds to err the names, and no values, of the headers that may
// have been meant.
func (c *config) headerFinding(err error, headers http.Header) Finding {
	const most = 5
	var similar []string
	for name := range headers {
		if c.isNearMiss(name) {
			similar = append(similar, name)
		}
	}
	if similar == nil {
		return Finding{CauseHeader, fmt.Sprintf("Check the scheme, and that no proxy drops or rewrites the headers (%v).", err)}
	}
	slices.Sort(similar)
	similar = similar[:min(len(similar), most)]
	for i, name := range similar {
		similar[i] = quote(name, maxQuotedName)
	}
	return Finding{CauseHeader, fmt.Sprintf("Check the scheme, and that no proxy renames the headers (%v), as the request has %s.",
		err, strings.Join(similar, ", "))}
}

// isNearMiss reports whether name is none of the scheme's headers, but is like
// one of them or like some other signature or timestamp.
func (s *scheme) isNearMiss(name string) bool {
	dashed := strings.ReplaceAll(strings.ToLower(name), "_", "-") // as in HTTP_SVIX_ID
	near := slices.ContainsFunc([]string{"signature", "hmac", "timestamp"}, func(word string) bool {
		return strings.Contains(dashed, word)
	})
	for _, own := range s.headers.names {
		if own == "" {
			continue
		}
		if strings.EqualFold(name, own) {
			return false
		}
		near = near || strings.Contains(dashed, strings.TrimPrefix(strings.ToLower(own), "x-"))
	}
	return near
}

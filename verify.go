package webhooksig

import (
	"crypto/hmac"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"
)

// Verify returns nil if a delivery is genuine and fresh, and otherwise an
// error that names the cause.
//
// rawBody must be the exact bytes that were received, and secret is used byte
// for byte. To rotate secrets, to get the event's id, or for speed, use a
// [Verifier].
func Verify(scheme Scheme, rawBody []byte, headers http.Header, secret string, opts ...Option) error {
	c, err := configure(scheme, inVerify, opts)
	if err != nil {
		return err
	}
	k, err := c.newKey(secret, 0, 1)
	if err != nil {
		return err
	}
	_, err = c.verify(rawBody, headers, []key{k})
	return err
}

// verify is the only way to a Delivery. It goes from the headers to the
// window to the MAC, and only then looks into the body.
func (c *config) verify(body []byte, headers http.Header, keys []key) (Delivery, error) {
	var e envelope
	var room [4]signature // any more move to the heap
	signatures, err := c.checkHeaders(headers, &e, room[:0])
	if err != nil {
		return Delivery{}, err
	}
	if c.maxBody > 0 && int64(len(body)) > c.maxBody {
		return Delivery{}, c.tooLarge()
	}

	index := c.match(keys, &e, body, signatures)
	if index < 0 {
		return Delivery{}, c.mismatch(keys)
	}

	if c.timeField != nil {
		if e.time, err = c.bodyTime(body); err != nil {
			return Delivery{}, err
		}
		if err := c.checkWindow(e.time); err != nil {
			return Delivery{}, err
		}
	}
	return Delivery{
		scheme: c.scheme, body: body, time: e.time, secretIndex: index,
		signedID: e.signedID, idValues: e.idValues, typeValues: e.typeValues,
	}, nil
}

// checkHeaders does all that can be done without the body.
func (c *config) checkHeaders(headers http.Header, e *envelope, room []signature) ([]signature, error) {
	signatures, err := c.readHeaders(headers, e, room)
	if err == nil && c.hasHeaderTime() {
		err = c.checkWindow(e.time)
	}
	return signatures, err
}

// match returns the index of the first key that made one of the signatures,
// or -1. It computes one MAC for each key, however many signatures there are.
func (s *scheme) match(keys []key, e *envelope, body []byte, signatures []signature) int {
	for i := range keys {
		expected := s.sum(&keys[i], e, body)
		for j := range signatures {
			if hmac.Equal(signatures[j][:], expected) {
				return i
			}
		}
	}
	return -1
}

// sum returns the HMAC-SHA256 of the scheme's signed string. The result is
// valid until k is used again.
func (s *scheme) sum(k *key, e *envelope, body []byte) []byte {
	if k.used { // a first Reset is costly, and a key that is used once needs none
		k.mac.Reset()
	}
	k.used = true

	pending := k.scratch[:0]
	for _, part := range s.signed {
		switch part {
		case bodyPart:
			k.write(pending)
			k.write(body)
			pending = pending[:0]
		case timePart:
			pending = append(pending, e.timestamp...)
		case idPart:
			pending = append(pending, e.signedID...)
		default:
			pending = append(pending, part...)
		}
	}
	k.write(pending)
	k.scratch = k.mac.Sum(pending[:0])
	return k.scratch
}

func (k *key) write(b []byte) {
	if len(b) > 0 {
		k.mac.Write(b)
	}
}

// bodyTime reads the timestamp of a body whose MAC holds.
func (s *scheme) bodyTime(body []byte) (time.Time, error) {
	value, isObject := jsonField(body, s.timeField)
	if !isObject {
		return time.Time{}, s.errorf(ErrMalformedBody, "%s cannot be read: the body is not a JSON object", s.timestampName)
	}
	if value == nil || string(value) == "null" {
		return time.Time{}, s.errorf(ErrMalformedBody, "%s is absent or null", s.timestampName)
	}
	t, ok := parseJSONTime(s.timeFormat, value)
	if !ok {
		return time.Time{}, s.errorf(ErrMalformedBody, "%s is not %s", s.timestampName, s.timeFormat.describe())
	}
	return t, nil
}

// A Verifier checks the deliveries of one scheme. It is safe for concurrent
// use, and printing it shows no secret.
type Verifier struct {
	config config

	// Secrets are held only by this closure and this pool of *[]key, where
	// neither fmt nor reflect can see them.
	newKeys func() ([]key, error)
	idle    *sync.Pool

	lookup func(*http.Request) (string, []string, error) // in their place, for tenants
}

// NewVerifier returns a Verifier that accepts a signature made with any of the
// secrets. Give one, or the new and the old during a rotation. If the scheme,
// an option or any secret is unusable, the error matches [ErrConfig].
func NewVerifier(scheme Scheme, secrets []string, opts ...Option) (*Verifier, error) {
	c, err := configure(scheme, inNewVerifier, opts)
	if err != nil {
		return nil, err
	}
	secrets = slices.Clone(secrets)
	newKeys := func() ([]key, error) { return c.newKeys(secrets) }
	if _, err := newKeys(); err != nil {
		return nil, err
	}
	return &Verifier{config: c, newKeys: newKeys, idle: new(sync.Pool)}, nil
}

// Verify is like the function [Verify], and also returns what was verified.
// With an error, the Delivery is zero.
func (v *Verifier) Verify(rawBody []byte, headers http.Header) (Delivery, error) {
	if v == nil || v.newKeys == nil {
		return Delivery{}, fmt.Errorf("%w: Verifier.Verify needs a Verifier from NewVerifier; for tenants, use VerifyRequest", ErrConfig)
	}
	keys, ok := v.idle.Get().(*[]key)
	if !ok {
		fresh, err := v.newKeys()
		if err != nil {
			return Delivery{}, err
		}
		keys = &fresh
	}
	defer v.idle.Put(keys)
	return v.config.verify(rawBody, headers, *keys)
}

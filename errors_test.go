package webhooksig_test

import (
	"errors"
	"io"
	"testing"

	"github.com/stretchr/testify/assert"

	. "github.com/webhooksig/webhooksig"
)

func TestHTTPStatus(t *testing.T) {
	for status, errs := range map[int][]error{
		200: {nil},
		400: {ErrBodyRead},
		401: {
			ErrMissingHeader, ErrMalformedHeader, ErrSignatureMismatch, ErrTimestampTooOld, ErrTimestampTooNew,
			ErrMalformedBody, ErrUnknownTenant,
		},
		413: {ErrBodyTooLarge},
		500: {ErrConfig, io.EOF},
		503: {ErrUnavailable, ErrEventRunning, errors.Join(ErrSignatureMismatch, ErrUnavailable)},
	} {
		for _, err := range errs {
			assert.Equal(t, status, HTTPStatus(err), err)
		}
	}
}

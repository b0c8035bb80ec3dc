package webhooksig

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestNoOptionIsSilentlyIgnored(t *testing.T) {
	calls := map[string]func(Scheme, Option) error{
		"Verify": func(s Scheme, o Option) error { return Verify(s, nil, nil, testSecret, o) },
		"Sign":   func(s Scheme, o Option) error { _, err := Sign(s, nil, testSecret, o); return err },
		"NewVerifier": func(s Scheme, o Option) error {
			_, err := NewVerifier(s, []string{testSecret}, o)
			return err
		},
	}
	hook := func(http.ResponseWriter, *http.Request, error) {}
	for _, c := range []struct {
		scheme  Scheme
		option  Option
		applies []string
	}{
		{Svix, atNow, []string{"Verify", "Sign", "NewVerifier"}},
		{GitHub, atNow, []string{"Verify", "Sign", "NewVerifier"}},
		{Svix, WithTolerance(1), []string{"Verify", "NewVerifier"}},
		{HLD, WithTolerance(1), []string{"Verify", "NewVerifier"}},
		{Svix, WithBodyLimit(1), []string{"Verify", "NewVerifier"}},
		{Svix, WithEventID("a"), []string{"Sign"}},
		{Svix, WithErrorHook(hook), []string{"NewVerifier"}},
		{GitHub, WithTolerance(time.Minute), nil},
		{Settlx, WithEventID("a"), nil},
		{Svix, WithClock(nil), nil},
		{Svix, WithTolerance(0), nil},
		{Svix, WithTolerance(-1), nil},
		{Svix, WithBodyLimit(0), nil},
		{Svix, WithErrorHook(nil), nil},
		{Svix, WithEventID(""), nil},
		{Svix, WithEventID(" a"), nil},
		{Svix, WithEventID("a\r\nb"), nil},
		{Svix, Option{}, nil},
	} {
		for name, call := range calls {
			err := call(c.scheme, c.option)
			if slices.Contains(c.applies, name) {
				assert.NotErrorIs(t, err, ErrConfig, "%s in %s", c.option.name, name)
			} else if assert.ErrorIs(t, err, ErrConfig, "%s in %s", c.option.name, name) {
				assert.ErrorContains(t, err, c.option.name)
			}
		}
	}
	for name, call := range calls {
		assert.ErrorIs(t, call(Scheme{}, atNow), ErrConfig, name)
		assert.ErrorContains(t, call(Settlx, Option{}), "an Option is zero", name)
	}
}

func TestBodyLimitOnBytesAlreadyRead(t *testing.T) {
	h := settlxHeaders(testSecret, "12345")
	require.NoError(t, Verify(Settlx, []byte("12345"), h, testSecret, atNow, WithBodyLimit(5)))
	require.ErrorIs(t, Verify(Settlx, []byte("12345"), h, testSecret, atNow, WithBodyLimit(4)), ErrBodyTooLarge)

	large := strings.Repeat("x", 8<<20+1)
	assert.NoError(t, Verify(Settlx, []byte(large), settlxHeaders(testSecret, large), testSecret, atNow))
}

package webhooksigtest_test

import (
	"fmt"
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/webhooksig/webhooksig"
	"github.com/webhooksig/webhooksig/webhooksigtest"
)

var then = webhooksig.WithClock(func() time.Time { return time.Date(2025, 6, 1, 3, 14, 0, 5e8, time.UTC) })

func TestWithClockMakesAStaleRequest(t *testing.T) {
	for _, scheme := range append(webhooksig.Schemes()[:5], webhooksig.Linear) {
		v, err := webhooksig.NewVerifier(scheme, []string{"secret"})
		require.NoError(t, err)
		body := []byte(`{"created_at":"` + time.Now().Format(time.RFC3339) + `"}`)
		_, err = v.VerifyRequest(webhooksigtest.NewRequest(t, scheme, body, "secret"))
		require.NoError(t, err, scheme)
		_, err = v.VerifyRequest(webhooksigtest.NewRequest(t, scheme, body, "secret", then))
		require.ErrorIs(t, err, webhooksig.ErrTimestampTooOld, scheme)
	}
}

func TestOnlyTheTimeChangesInABody(t *testing.T) {
	d := webhooksig.Linear.Descriptor()
	d.Timestamp.Field = "meta.at"
	nested, err := webhooksig.NewScheme(d)
	require.NoError(t, err)
	const at = `"2025-06-01T03:14:00Z"`
	for _, c := range []struct {
		scheme     webhooksig.Scheme
		body, want string
	}{
		{webhooksig.Settlx, "a=b\n", "a=b\n"},
		{webhooksig.HLD, " { }\n", ` {"created_at":` + at + " }\n"},
		{webhooksig.HLD, `{"a":{"created_at":1.0}}`, `{"created_at":` + at + `,"a":{"created_at":1.0}}`},
		{webhooksig.HLD, "\ufeff" + `{"created_at":1, "\u0063reated_at" : null ,"é":"\/"}`, "\ufeff" + `{"created_at":1, "\u0063reated_at" : ` + at + ` ,"é":"\/"}`},
		{nested, `{"a":1}`, `{"meta":{"at":1748747640500},"a":1}`},
		{nested, `{"meta": {"b":2}}`, `{"meta": {"at":1748747640500,"b":2}}`},
		{nested, `{"meta":{"at":[]}}`, `{"meta":{"at":1748747640500}}`},
	} {
		given := []byte(c.body)
		r := webhooksigtest.NewRequest(t, c.scheme, given, "secret", then)
		sent, err := io.ReadAll(r.Body)
		require.NoError(t, err)
		assert.Equal(t, c.want, string(sent))
		assert.Equal(t, c.body, string(given))
		assert.Equal(t, c.scheme == webhooksig.Settlx, r.Header.Get("Content-Type") == "application/x-www-form-urlencoded")
		assert.NoError(t, webhooksig.Verify(c.scheme, sent, r.Header, "secret", then))
	}
}

func TestNewDeliveryUnderEveryScheme(t *testing.T) {
	for _, scheme := range webhooksig.Schemes() {
		d := webhooksigtest.NewDelivery(t, scheme, []byte(`{"amount":1200}`))
		assert.Zero(t, d.SecretIndex(), scheme)
		assert.Contains(t, string(d.Body()), `"amount":1200}`, scheme)
	}
	assert.Len(t, webhooksigtest.NewDelivery(t, webhooksig.Settlx, make([]byte, 9<<20)).Body(), 9<<20)
}

func TestNewTenantDeliveryUnderEveryScheme(t *testing.T) {
	for _, scheme := range webhooksig.Schemes() {
		assert.Equal(t, "acme", webhooksigtest.NewTenantDelivery(t, scheme, "acme", []byte("{}")).Tenant(), scheme)
	}

	// This is the key of that tenant's event in the root package's TestDeliveryKeyFormat1.
	const want = "44a79f04673ff018ec72ba374181d75b11c690244a0f4b33bff036bab6911e1f"
	d := webhooksigtest.NewTenantDelivery(t, webhooksig.Settlx, "acme", []byte(`{"eventId":"evt_1"}`))
	assert.Equal(t, want, fmt.Sprintf("%x", d.Key("orders")))
}

// fatalPanics turns the end of a test into a panic with its message.
type fatalPanics struct{ testing.TB }

func (fatalPanics) Fatalf(format string, args ...any) { panic(fmt.Errorf(format, args...)) }

func TestMisuseSaysWhatToChange(t *testing.T) {
	for want, misuse := range map[string]func(testing.TB){
		"use a built-in":         func(t testing.TB) { webhooksigtest.NewDelivery(t, webhooksig.Scheme{}, nil) },
		"the secret is empty":    func(t testing.TB) { webhooksigtest.NewRequest(t, webhooksig.HLD, []byte("{}"), "") },
		"give that with WithURL": func(t testing.TB) { webhooksigtest.NewRequest(t, webhooksig.Square, nil, "secret") },
		"WithBodyLimit does not apply": func(t testing.TB) {
			webhooksigtest.NewRequest(t, webhooksig.Anton, nil, "a", webhooksig.WithBodyLimit(1))
		},
		"give a JSON object":    func(t testing.TB) { webhooksigtest.NewDelivery(t, webhooksig.HLD, []byte("[]")) },
		`can hold "created_at"`: func(t testing.TB) { webhooksigtest.NewDelivery(t, webhooksig.HLD, []byte(`{"a":x}`)) },
	} {
		func() {
			defer func() { assert.Contains(t, fmt.Sprint(recover()), want) }()
			misuse(fatalPanics{t})
		}()
	}
}

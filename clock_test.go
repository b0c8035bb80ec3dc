package webhooksig

import (
	"math"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestWindow(t *testing.T) {
	for _, c := range []struct {
		age, tolerance time.Duration
		want           error
	}{
		{time.Hour, time.Hour, nil},
		{-time.Hour, time.Hour, nil},
		{time.Hour + time.Second, time.Hour, ErrTimestampTooOld},
		{-time.Hour - time.Second, time.Hour, ErrTimestampTooNew},
		{6 * time.Second, 5 * time.Second, ErrTimestampTooOld},
		{300*time.Second + 999*time.Millisecond, 300 * time.Second, nil}, // whole seconds, as the sender counts
		{200 * 365 * 24 * time.Hour, math.MaxInt64, nil},
	} {
		err := Verify(Settlx, nil, settlxHeaders(testSecret, ""), testSecret, clockAt(testNow.Add(c.age)), WithTolerance(c.tolerance))
		assert.ErrorIs(t, err, c.want, "%v within %v", c.age, c.tolerance)
	}
}

func TestWindowDoesNotSaturateIntoAPass(t *testing.T) {
	for years, want := range map[int]error{300: ErrTimestampTooOld, -300: ErrTimestampTooNew} {
		err := Verify(Settlx, nil, settlxHeaders(testSecret, ""), testSecret, clockAt(testNow.AddDate(years, 0, 0)), WithTolerance(math.MaxInt64))
		assert.ErrorIs(t, err, want)
	}
}

func TestWindowMessages(t *testing.T) {
	for _, c := range []struct {
		scheme          Scheme
		timestamp, want string
	}{
		{Stripe, "1748747339", "is 301 s old;"},
		{Stripe, "1748751240", "is 3600 s in the future;"},
		{Stripe, "99999999999999999999", "is more than 292 years in the future;"},
		{Stripe, testUnix + "000", "in the future (it looks like milliseconds, and this scheme counts seconds);"},
		{Stripe, "1748747", "is 1746998893 s old;"},
		{WorkOS, "1", "is 1748747639.999 s old;"},
		{WorkOS, testUnix + "00000", "is more than 292 years in the future;"},
		{WorkOS, "1748747339750", "is 300.25 s old;"},
		{WorkOS, testUnix, "old (it looks like seconds, and this scheme counts milliseconds);"},
	} {
		h := http.Header{c.scheme.String() + "-Signature": {"t=" + c.timestamp + ",v1=" + hexMAC(testSecret, c.timestamp+".")}}
		assert.ErrorContains(t, Verify(c.scheme, nil, h, testSecret, atNow), c.want+" the tolerance is 300 s")
	}
}

func TestDefaultClockIsTheRealOne(t *testing.T) {
	h := mustSign(t, Settlx, nil, testSecret, WithClock(time.Now))
	require.NoError(t, Verify(Settlx, nil, h, testSecret))
	require.ErrorIs(t, Verify(Settlx, nil, settlxHeaders(testSecret, ""), testSecret), ErrTimestampTooOld)
}

func TestVerifierReadsTheClockEachTime(t *testing.T) {
	now := testNow
	v := mustVerifier(t, Settlx, WithClock(func() time.Time { return now }))
	_, err := v.Verify(nil, settlxHeaders(testSecret, ""))
	require.NoError(t, err)
	now = now.Add(301 * time.Second)
	_, err = v.Verify(nil, settlxHeaders(testSecret, ""))
	require.ErrorIs(t, err, ErrTimestampTooOld)
}

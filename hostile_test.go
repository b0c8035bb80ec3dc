package webhooksig

import (
	"net/http"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Each input has a cap on what it may allocate, and all run on a small stack.
// .ci/run repeats them under caps on the process's memory and CPU time.
func TestHostileInput(t *testing.T) {
	defer debug.SetMaxStack(debug.SetMaxStack(8 << 20)) // room for encoding/json's 10,000 levels, not for a million
	const kib, mib = 1 << 10, 1 << 20
	list := func(values ...string) http.Header { return http.Header{"X-Webhook-Signature": values} }
	wrong := ",v1=" + strings.Repeat("0", 64)
	deep := strings.Repeat("[", 1e6) + strings.Repeat("]", 1e6)
	deepEvent := `{"data":` + deep + `,"created_at":"2025-06-01T03:14:00Z"}`
	indentable := "[" + strings.Repeat(strings.Repeat("[", 9999)+strings.Repeat("]", 9999)+",", 9) + "0]" // 4 GB indented
	bomb := strings.Repeat(gzipped(t, strings.Repeat("0", 16*mib)), 64)
	require.Greater(t, 64*16*mib, 1000*len(bomb))

	for _, c := range []struct {
		name     string
		scheme   Scheme
		body     string
		headers  http.Header
		want     error
		cause    Cause
		diagnose int // the cap for Diagnose
	}{
		{"a 1 MB header", Settlx, "{}", list(strings.Repeat("t=1,", mib/4)), ErrMalformedHeader, CauseHeader, 64 * kib},
		{"a 1 MB timestamp", Anton, "{}", http.Header{
			"X-Webhook-Signature": {wrong}, "X-Webhook-Timestamp": {strings.Repeat("1", mib)},
		}, ErrMalformedHeader, CauseHeader, 64 * kib},
		{"5,000 signatures", Settlx, "{}", list("t=" + testUnix + strings.Repeat(wrong, 5000)), ErrMalformedHeader, CauseHeader, 64 * kib},
		{"5,000 signature headers", Settlx, "{}", list(slices.Repeat([]string{wrong}, 5000)...), ErrMalformedHeader, CauseHeader, 64 * kib},
		{"all the signatures that fit", Settlx, "{}", list("t=" + testUnix + strings.Repeat(wrong, 120)), ErrSignatureMismatch, CauseUnknown, 256 * kib},
		{"a million deep, authentic", HLD, deepEvent, hldHeaders(deepEvent), nil, "", 64 * kib},
		{"a million deep, never closed", HLD, deepEvent[:mib/2], hldHeaders(deepEvent[:mib/2]), ErrMalformedBody, CauseBodyTimestamp, 64 * kib},
		{"a million deep, forged", HLD, deepEvent, hldHeaders("{}"), ErrSignatureMismatch, CauseUnknown, 64 * mib},
		{"as deep as encoding/json goes", HLD, indentable, hldHeaders("{}"), ErrSignatureMismatch, CauseUnknown, 256 * mib},
		{"1 GiB in 1 MB of gzip", HLD, bomb, hldHeaders("{}"), ErrSignatureMismatch, CauseUnknown, 64 * mib},
	} {
		t.Run(c.name, func(t *testing.T) {
			body := []byte(c.body)
			var err error
			assert.Less(t, allocated(func() { err = Verify(c.scheme, body, c.headers, testSecret, atNow) }), 64*kib)
			require.ErrorIs(t, err, c.want)

			var findings []Finding
			assert.Less(t, allocated(func() { findings = Diagnose(c.scheme, body, c.headers, testSecret, atNow) }), c.diagnose)
			if c.want == nil {
				assert.Empty(t, findings)
				return
			}
			assert.Less(t, len(err.Error()), 200)
			require.Len(t, findings, 1)
			assert.Equal(t, c.cause, findings[0].Cause)
		})
	}
}

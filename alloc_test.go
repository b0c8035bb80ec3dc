//go:build !race

// The race detector allocates, and makes sync.Pool drop what it is given.

package webhooksig

import (
	"math/rand/v2"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestVerifierDoesNotAllocate(t *testing.T) {
	eachScheme(t, func(t *testing.T, scheme Scheme) {
		v, rng := mustVerifier(t, scheme), rand.New(rand.NewPCG(7, 7))
		for _, body := range [][]byte{[]byte(sampleEvent), randomBody(rng, scheme, 16<<10), randomBody(rng, scheme, 1<<20)} {
			h := mustSign(t, scheme, body, testSecret)
			var err error
			assert.Zero(t, testing.AllocsPerRun(10, func() { _, err = v.Verify(body, h) }))
			require.NoError(t, err)
		}
	})
}

func TestMiddlewareAllocatesAtMostTwoAndAHalfBodies(t *testing.T) {
	const runs = 10
	h, handled := mustVerifier(t, Settlx), 0
	middleware := h.Middleware(answer(200, &handled))
	for size := 0; size < 4<<20; size += 1 + size/4 {
		body := string(make([]byte, size))
		for _, announced := range []int{size, -1} {
			var requests [runs]*http.Request
			for i := range requests {
				requests[i] = settlxRequest(body)
				requests[i].ContentLength = int64(announced)
			}
			handled = 0
			bytes := allocated(func() {
				for _, r := range requests {
					middleware.ServeHTTP(discardWriter{}, r)
				}
			})
			require.Equal(t, runs, handled)
			assert.LessOrEqual(t, bytes/runs, size*5/2+4096, "%d bytes announced as %d", size, announced)
		}
	}
}

//go:build !race

// The race detector allocates, and makes sync.Pool drop what it is given.

package webhooksig

import (
	"encoding/binary"
	"math/rand/v2"
	"net/http"
	"runtime"
	"testing"
	"time"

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

// 200 bytes each is a million events in 200 MB.
func TestFullMemoryStoreDoesNotGrow(t *testing.T) {
	const capacity = 5000
	live := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // the first only ages what sync.Pools hold
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	before, m, ctx := live(), NewMemoryStore(WithCapacity(capacity)), t.Context()
	var key [32]byte
	for n := range uint64(200 * capacity) {
		binary.BigEndian.PutUint64(key[:], n)
		if err := m.Finish(ctx, key, time.Hour); err != nil {
			t.Fatal(err)
		}
	}
	assert.Less(t, live()-before, 200*capacity)
	assert.ErrorIs(t, m.Claim(ctx, key, [16]byte{}, time.Hour), ErrEventFinished)
}

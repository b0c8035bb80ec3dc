package webhooksig_test

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/webhooksig/webhooksig"
	"github.com/webhooksig/webhooksig/internal/storetest"
)

func TestMemoryStoreConforms(t *testing.T) {
	storetest.Run(t, func(*testing.T) storetest.Subject {
		var elapsed atomic.Int64
		store := webhooksig.NewMemoryStore()
		store.SetClock(func() time.Time { return time.Unix(0, elapsed.Load()) })
		return storetest.Subject{Store: store, Advance: func(d time.Duration) { elapsed.Add(int64(d)) }}
	})
}

package pgstore_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/webhooksig/webhooksig"
	"github.com/webhooksig/webhooksig/pgstore"
)

// The tests that need a driver and a server are in ../interop.

func TestWithoutADatabase(t *testing.T) {
	store, err := pgstore.New(nil)
	require.ErrorIs(t, err, webhooksig.ErrConfig)
	assert.Nil(t, store)

	for _, s := range []*pgstore.Store{nil, {}} {
		_, purgeErr := s.Purge(t.Context())
		for _, err := range []error{
			purgeErr,
			s.CreateSchema(t.Context()),
			s.Claim(t.Context(), [32]byte{}, [16]byte{}, time.Hour),
			s.Finish(t.Context(), [32]byte{}, time.Hour),
			s.Release(t.Context(), [32]byte{}, [16]byte{}),
		} {
			assert.ErrorIs(t, err, webhooksig.ErrConfig)
		}
	}
}

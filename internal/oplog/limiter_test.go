//go:build go1.25

package oplog

import (
	"bytes"
	"encoding/json"
	"io"
	"log/slog"
	"maps"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The root package tests what each line says. These tests need time to pass.

func refusal(kind error) Error { return Error{Err: kind, Kind: kind, Reason: "test", IsRefusal: true} }

func TestLimiterLetsNoKindHideAnother(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var logged bytes.Buffer
		subject := Subject{Logger: slog.New(slog.NewTextHandler(&logged, nil))}
		var l Limiter
		for range 360 {
			l.Error(t.Context(), subject, refusal(io.EOF))
			time.Sleep(5 * time.Second)
			l.Error(t.Context(), subject, refusal(io.ErrShortWrite))
			time.Sleep(5 * time.Second)
		}
		assert.Equal(t, 60, strings.Count(logged.String(), "err=EOF"))
		assert.Equal(t, 60, strings.Count(logged.String(), `err="short write"`))
	})
}

func TestLimiterNamesEachLateEventOnceAMinute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var logged bytes.Buffer
		logger := slog.New(slog.NewTextHandler(&logged, nil))
		var l Limiter
		late := func(n int) {
			subject := Subject{Logger: logger, EventID: strconv.Itoa(n)}
			l.Error(t.Context(), subject, refusal(io.EOF))
		}

		for range 121 {
			late(0)
			time.Sleep(time.Second)
		}
		assert.Equal(t, 3, strings.Count(logged.String(), "event_id=0 "))
		assert.Contains(t, logged.String(), "event_id=0 count=60")

		for minute := range 2 {
			time.Sleep(time.Minute)
			logged.Reset()
			for n := range 1000 {
				late(1000*minute + n)
			}
			assert.Equal(t, 100, strings.Count(logged.String(), "event_id="))
			assert.Equal(t, 101, strings.Count(logged.String(), "\n"), "one more line counts the others")
			assert.Len(t, l.lateEvents.byName, 100)
		}
		assert.Contains(t, logged.String(), `msg="webhook refused" count=900`)
	})
}

func TestLimiterShowsOnlyTheNamesThatAllItCountsShare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var logged bytes.Buffer
		logger := slog.New(slog.NewTextHandler(&logged, nil))
		for want, pair := range map[string][2]Subject{
			`tenant=a count=2`: {{Tenant: "a"}, {Tenant: "a"}},
			`running" count=2`: {{Tenant: "a"}, {Tenant: "b"}},
			`scope=s event_id=1 count=2`: {
				{Scope: "s", EventID: "1", IsVerified: true},
				{Scope: "s", EventID: "1", IsVerified: true},
			},
			`scope=s tenant=a count=2`: {
				{Scope: "s", Tenant: "a", EventID: "1", IsKnownTenant: true, IsVerified: true},
				{Scope: "s", Tenant: "a", EventID: "2", IsKnownTenant: true, IsVerified: true},
			},
			`running" tenant=a count=2`: {{Scope: "s", Tenant: "a"}, {Scope: "t", Tenant: "a"}},
		} {
			var l Limiter
			pair[0].Logger = logger
			pair[1].Logger = logger
			l.StillRunning(t.Context(), pair[0])
			l.StillRunning(t.Context(), pair[0])
			time.Sleep(time.Minute)
			logged.Reset()
			l.StillRunning(t.Context(), pair[1])
			assert.Contains(t, logged.String(), want)
		}
	})
}

// This test refuses requests of 300 tenants at random, and reads the log as an operator would.
func TestLimiterCountsEachTenantsFailuresOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var logged bytes.Buffer
		logger := slog.New(slog.NewJSONHandler(&logged, nil))
		kinds := []error{io.EOF, io.ErrShortWrite}
		rng := rand.New(rand.NewPCG(3, 5))
		var l Limiter
		sent := map[string]int{}
		refuse := func(tenant string, kind error) {
			sent[tenant]++
			l.Error(t.Context(), Subject{Logger: logger, Tenant: tenant, IsKnownTenant: true}, refusal(kind))
		}
		for range 20_000 {
			refuse(strconv.Itoa(rng.IntN(300)), kinds[rng.IntN(len(kinds))])
			time.Sleep(time.Duration(rng.IntN(60)) * time.Millisecond)
			require.LessOrEqual(t, len(l.tenants.byName), 100)
		}
		// New tenants push the others out, and then each kind gets a line that counts the rest.
		time.Sleep(time.Minute)
		for n := range 100 {
			refuse("new "+strconv.Itoa(n), io.EOF)
		}
		for _, kind := range kinds {
			refuse("one too many", kind)
		}

		total := 0
		counted := map[string]int{}
		lastNamed := map[string]time.Time{}
		for text := range bytes.Lines(logged.Bytes()) {
			var line struct {
				Time   time.Time
				Tenant string
				Count  int
			}
			require.NoError(t, json.Unmarshal(text, &line))
			total += line.Count
			if line.Tenant == "" {
				continue
			}
			counted[line.Tenant] += line.Count
			require.LessOrEqual(t, counted[line.Tenant], sent[line.Tenant])
			lastNamed[line.Tenant] = line.Time
			maps.DeleteFunc(lastNamed, func(_ string, at time.Time) bool { return line.Time.Sub(at) >= time.Minute })
			require.LessOrEqual(t, len(lastNamed), 100, "tenants named within a minute")
		}
		assert.Equal(t, 20_102, total)
		assert.Contains(t, counted, "new 99")
	})
}

package interop

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/stdlib"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/webhooksig/webhooksig"
)

// A link is a proxy to a server. Once it is cut, it drops all data and closes no connection.
type link struct {
	address string
	target  atomic.Pointer[string]
	isCut   atomic.Bool

	// closeAll closes every connection, and refuses new ones.
	closeAll context.CancelFunc
}

func newLink(t *testing.T, target string) *link {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	ctx, closeAll := context.WithCancel(t.Context())
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	l := &link{address: listener.Addr().String(), closeAll: closeAll}
	l.target.Store(&target)
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			context.AfterFunc(ctx, func() { _ = client.Close() })
			server, err := net.Dial("tcp", *l.target.Load())
			if err != nil {
				_ = client.Close()
				continue
			}
			context.AfterFunc(ctx, func() { _ = server.Close() })
			go l.forward(client, server)
			go l.forward(server, client)
		}
	}()
	return l
}

func (l *link) forward(from, to net.Conn) {
	buf := make([]byte, 64<<10)
	for {
		n, err := from.Read(buf)
		if !l.isCut.Load() {
			_, _ = to.Write(buf[:n])
			if err != nil {
				_ = to.Close()
			}
		}
		if err != nil {
			return
		}
	}
}

func hostOf(t *testing.T, rawURL string) string {
	u, err := url.Parse(rawURL)
	require.NoError(t, err)
	return u.Host
}

// at returns the URL of db with other addresses, in the form that both drivers accept.
func (db database) at(t *testing.T, addresses ...string) string {
	var hosts, ports []string
	for _, address := range addresses {
		host, port, err := net.SplitHostPort(address)
		require.NoError(t, err)
		hosts = append(hosts, host)
		ports = append(ports, port)
	}
	withoutHost := strings.Replace(db.url, hostOf(t, db.url), "", 1)
	return withoutHost + "&host=" + strings.Join(hosts, ",") + "&port=" + strings.Join(ports, ",")
}

// failoverSettings are the parameters that docs/postgresql.md gives for several hosts.
const failoverSettings = "target_session_attrs=read-write&connect_timeout=2"

func TestTheDocsHaveTheTestedFailoverSettings(t *testing.T) {
	page := readPage(t, "postgresql.md")
	assert.Contains(t, page, "@/shop?host=db1,db2&port=5432,5432&"+failoverSettings+"\n")
}

// startStandby starts a streaming standby of p, and returns it with the link between them.
func (p primary) startStandby(t *testing.T) (standby cluster, replication *link) {
	host := hostOf(t, p.url)
	replication = newLink(t, host)
	return startClusterFrom(t, strings.Replace(p.url, host, replication.address, 1)), replication
}

// Each driver has two endpoints, and each endpoint has senders that retry an event until it
// gets a 200. The receivers are not restarted.
func TestPostgresFailover(t *testing.T) {
	const senders, enough = 3, 200
	p := startPrimary(t)
	db := p.newDatabase(t).withShopTables()
	standby, replication := p.startStandby(t)
	p.set("synchronous_standby_names", "*")
	isSynchronous := func() bool {
		return db.value(`SELECT count(*) FROM pg_stat_replication WHERE sync_state = 'sync'`) == "1"
	}
	require.Eventually(t, isSynchronous, time.Minute, 10*time.Millisecond)

	var endpoints []string
	var pools []database
	for _, driver := range []string{"pgx", "postgres"} {
		pool := connect(t, driver, db.at(t, hostOf(t, p.url), hostOf(t, standby.url))+"&"+failoverSettings)
		pools = append(pools, pool)
		for _, lease := range []time.Duration{time.Minute, 2 * time.Second} {
			handle := mustTransact(t, pool.store(), pay, webhooksig.WithLease(lease))
			server := httptest.NewServer(newVerifier(t, webhooksig.Settlx).Handler(handle))
			t.Cleanup(server.Close)
			endpoints = append(endpoints, server.URL)
		}
	}

	var events, acknowledged atomic.Int64
	var stopping atomic.Bool
	var all sync.WaitGroup
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer all.Wait()
	defer cancel()
	responses := make([]atomic.Int64, senders*len(endpoints))
	for sender := range responses {
		endpoint := endpoints[sender/senders]
		all.Go(func() {
			for !stopping.Load() && ctx.Err() == nil {
				body := fmt.Sprintf(`{"eventId":"%d"}`, events.Add(1))
				headers := signed(t, webhooksig.Settlx, []byte(body))
				for ctx.Err() == nil {
					status, _ := post(ctx, http.DefaultClient, endpoint, headers, strings.NewReader(body))
					responses[sender].Add(1)
					if status == http.StatusOK {
						acknowledged.Add(1)
						break
					}
					time.Sleep(100 * time.Millisecond)
				}
			}
		})
	}
	awaitGrowth := func(counter *atomic.Int64, target int64) {
		require.Eventually(t, func() bool { return counter.Load() >= target }, time.Minute, 10*time.Millisecond)
	}

	awaitGrowth(&acknowledged, enough)
	replication.isCut.Store(true)
	// Every sender sees its commit time out, and gets the response to a retry.
	targets := make([]int64, len(responses))
	for sender := range responses {
		targets[sender] = responses[sender].Load() + 3
	}
	for sender, target := range targets {
		awaitGrowth(&responses[sender], target)
	}
	p.control(t, "stop", "--mode", "immediate")
	replication.closeAll()
	standby.control(t, "promote")
	promoted := connect(t, "pgx", db.at(t, hostOf(t, standby.url)))

	awaitGrowth(&acknowledged, acknowledged.Load()+enough)
	stopping.Store(true)
	all.Wait()
	require.Equal(t, events.Load(), acknowledged.Load())
	assert.Equal(t, fmt.Sprint(acknowledged.Load()), promoted.payments())
	for _, pool := range pools {
		assert.Eventually(t, func() bool { return pool.Stats().InUse == 0 }, time.Minute, time.Millisecond)
	}
}

// A name can still lead to the old primary after that server has become a standby.
func TestPostgresLeavesAStandby(t *testing.T) {
	p := startPrimary(t)
	db, duplicate := p.newDatabase(t).withShopTables(), delivery(t, "{}")
	require.NoError(t, db.record(duplicate))
	standby, _ := p.startStandby(t)
	eachDriver(t, func(t *testing.T, driver string) {
		for way, newHandler := range map[string]func(database) webhooksig.HandlerFunc{
			"Store.Once": func(pool database) webhooksig.HandlerFunc { return mustPay(t, pool.store()) },
			"Once":       func(pool database) webhooksig.HandlerFunc { return mustOnce(t, pool.store(), doNothing) },
		} {
			name := newLink(t, hostOf(t, standby.url))
			handle := newHandler(connect(t, driver, db.at(t, name.address)))
			err := handle(t.Context(), duplicate)
			assert.ErrorIs(t, err, webhooksig.ErrUnavailable, "one standby cannot tell what the others have")

			primaryHost := hostOf(t, p.url)
			name.target.Store(&primaryHost)
			assert.NoError(t, handle(t.Context(), delivery(t, driver+way)), way)
		}
	})
}

// Only the connections that are already open are read-only, as when they lead to an old primary.
// lib/pq overrides this setting, so only pgx meets it.
func TestPostgresDiscardsReadOnlyConnections(t *testing.T) {
	for name, open := range map[string]func() database{
		"direct": func() database { return newShop(t) },
		"pgxpool": func() database {
			db := newShop(t)
			db.DB = stdlib.OpenDBFromPool(db.pgxPool())
			return db
		},
		"PgBouncer": func() database {
			_, pooled := sharedCluster(t).behindPgBouncer(t, "pgx", poolerSettings["pgx"])
			return pooled
		},
	} {
		db := open()
		store := db.store()
		for i, handle := range []webhooksig.HandlerFunc{mustPay(t, store), mustOnce(t, store, doNothing)} {
			db.exec(`SET default_transaction_read_only = on`)
			assert.NoError(t, handle(t.Context(), delivery(t, fmt.Sprint(i))), name)
		}
	}
}

// The first host accepts connections and never responds.
func TestPostgresLeavesAHungPrimary(t *testing.T) {
	eachDriver(t, func(t *testing.T, driver string) {
		t.Parallel()
		db := newShop(t)
		host := hostOf(t, db.url)
		first := newLink(t, host)
		pool := connect(t, driver, db.at(t, first.address, host)+"&"+failoverSettings)
		pool.SetMaxOpenConns(1)
		handle, d := mustPay(t, pool.store()), delivery(t, "{}")

		first.isCut.Store(true)
		require.ErrorIs(t, handle(t.Context(), d), webhooksig.ErrUnavailable)
		if driver == "postgres" {
			// lib/pq keeps a call's connection until the server responds or closes it.
			require.Equal(t, 1, pool.Stats().InUse)
			pool.SetMaxOpenConns(2)
		}
		assert.Eventually(t, func() bool { return handle(t.Context(), d) == nil }, time.Minute, time.Millisecond)
		assert.Equal(t, "1", db.payments())
		first.closeAll()
		assert.Eventually(t, func() bool { return pool.Stats().InUse == 0 }, time.Minute, time.Millisecond)
	})
}

package interop

import (
	"context"
	"database/sql"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/webhooksig/webhooksig"
)

// These tests follow "Handling an event again" in docs/troubleshooting.md, with the commands of that page.

// commandOnPage returns the one block of shell in that section that contains text.
func commandOnPage(t *testing.T, text string) string {
	page := readPage(t, "troubleshooting.md")
	_, section, _ := strings.Cut(page, "\n## Handling an event again\n")

	var found []string
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(section, -1) {
		if strings.Contains(block[1], text) {
			found = append(found, block[1])
		}
	}
	require.Len(t, found, 1, text)
	return found[0]
}

type onceOptions = []webhooksig.DeduplicateOption

// A backend is a real store, and what an operator needs to delete a key from it.
type backend struct {
	store  webhooksig.Store
	once   func(scope string, handle webhooksig.HandlerFunc, opts onceOptions) (webhooksig.HandlerFunc, error)
	client string // psql or redis-cli
	env    []string
}

func (b backend) withPlainOnce() backend {
	b.once = func(scope string, handle webhooksig.HandlerFunc, opts onceOptions) (webhooksig.HandlerFunc, error) {
		return webhooksig.Once(b.store, scope, handle, opts...)
	}
	return b
}

func postgresBackend(t *testing.T) backend {
	db := newDatabase(t)
	store := db.store()
	return backend{
		store: store,
		once: func(scope string, handle webhooksig.HandlerFunc, opts onceOptions) (webhooksig.HandlerFunc, error) {
			inTx := func(ctx context.Context, _ *sql.Tx, d webhooksig.Delivery) error { return handle(ctx, d) }
			return store.Once(scope, inTx, opts...)
		},
		client: "psql",
		env:    []string{"DATABASE_URL=" + sharedCluster(t).url, "PGOPTIONS=-c search_path=" + db.schema},
	}
}

func redisBackend(t *testing.T) backend {
	address, _ := freeAddress(t)
	startRedis(t, address)
	b := backend{store: newRedisStore(address), client: "redis-cli", env: []string{"REDIS_URL=redis://" + address}}
	return b.withPlainOnce()
}

// debugLogger appends to app.log in dir, as the program of docs/postgresql.md logs.
func debugLogger(t *testing.T, dir string) *slog.Logger {
	file, err := os.OpenFile(filepath.Join(dir, "app.log"), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, file.Close()) })
	return slog.New(slog.NewJSONHandler(file, &slog.HandlerOptions{Level: slog.LevelDebug}))
}

// timeAsLogged returns a time that is between those of the lines before and after the call.
func timeAsLogged() string {
	time.Sleep(2 * time.Millisecond)
	defer time.Sleep(2 * time.Millisecond)
	return time.Now().Format("2006-01-02T15:04:05.000")
}

// A shell runs an operator's commands.
type shell struct {
	t   *testing.T
	dir string
	env []string
}

func (s shell) run(command string) (output string) {
	cmd := exec.CommandContext(s.t.Context(), "sh", "-ec", command)
	cmd.Dir = s.dir
	cmd.Env = append(cmd.Environ(), s.env...)
	out, err := cmd.CombinedOutput()
	require.NoError(s.t, err, "%s%s", command, out)
	return string(out)
}

// listKeys runs the page's command that writes keys.txt, for another scope and span.
func (s shell) listKeys(scope, from, to string) {
	program(s.t, "jq")
	own := strings.NewReplacer(`"payments"`, `"`+scope+`"`, "2026-03-01T09:00", from, "2026-03-01T10:30", to)
	s.run(own.Replace(commandOnPage(s.t, "jq ")))
}

const (
	wantedEvent = `{"eventId":"evt_1","id":"evt_1","order":"order_7"}`
	otherEvent  = `{"eventId":"evt_2","id":"evt_2","order":"order_8"}`
)

// A recovery is an endpoint with an event that an operator wants to have handled again.
type recovery struct {
	scheme     webhooksig.Scheme
	isExternal bool
	options    onceOptions
}

func TestAnOperatorHasAnEventHandledAgain(t *testing.T) {
	byOrder := webhooksig.WithEventKey(func(d webhooksig.Delivery, _ http.Header) string {
		return regexp.MustCompile(`order_\d`).FindString(string(d.Body()))
	})
	recoveries := map[string]recovery{
		"a signed id":          {scheme: webhooksig.Settlx},
		"no signed id":         {scheme: webhooksig.GitHub},
		"old keys":             {scheme: webhooksig.CheckoutCom},
		"WithEventKey":         {scheme: webhooksig.Settlx, options: onceOptions{byOrder}},
		"an external verifier": {scheme: webhooksig.Settlx, isExternal: true},
	}
	for backendName, start := range map[string]func(*testing.T) backend{
		"PostgreSQL with Store.Once": postgresBackend,
		"PostgreSQL with Once":       func(t *testing.T) backend { return postgresBackend(t).withPlainOnce() },
		"Redis":                      redisBackend,
	} {
		for name, r := range recoveries {
			t.Run(backendName+"/"+name, func(t *testing.T) { r.run(t, start(t)) })
		}
	}
}

func (r recovery) verifier(t *testing.T, logger *slog.Logger) *webhooksig.Verifier {
	const tenant = `Zoë's "shop"`
	lookup := func(*http.Request) (string, []string, error) { return tenant, []string{secret}, nil }
	v, err := webhooksig.NewTenantVerifier(r.scheme, lookup, webhooksig.WithLogger(logger))
	if r.isExternal {
		check := func(*http.Request, []byte) (string, error) { return tenant, nil }
		v, err = webhooksig.NewExternalVerifier(webhooksig.Descriptor{Name: "Acme"}, check, webhooksig.WithLogger(logger))
	}
	require.NoError(t, err)
	return v
}

func (r recovery) run(t *testing.T, b backend) {
	program(t, b.client)
	operator := shell{t: t, dir: t.TempDir(), env: b.env}
	runs := map[string]int{}
	handle, err := b.once("payments", func(_ context.Context, d webhooksig.Delivery) error {
		runs[string(d.Body())]++
		return nil
	}, r.options)
	require.NoError(t, err)
	endpoint := r.verifier(t, debugLogger(t, operator.dir)).Handler(handle)
	send := func(bodies ...string) {
		for _, body := range bodies {
			request := httptest.NewRequest(http.MethodPost, "/webhook", strings.NewReader(body))
			request.Header = signed(t, r.scheme, []byte(body))
			require.Equal(t, http.StatusOK, respond(endpoint, request))
		}
	}

	from := timeAsLogged()
	send(wantedEvent, wantedEvent)
	operator.run(`printf '%s\n' '2026/03/01 09:10:00 a line that is not JSON' 42 '' '{"msg":7}' >> app.log`)
	to := timeAsLogged()
	send(otherEvent)

	operator.listKeys("payments", from, to)
	deleteKeys := commandOnPage(t, b.client)
	assert.Regexp(t, `^(DELETE )?1\n$`, operator.run(deleteKeys))
	assert.Regexp(t, `^(DELETE )?0\n$`, operator.run(deleteKeys))
	send(wantedEvent, otherEvent, wantedEvent, otherEvent)
	assert.Equal(t, map[string]int{wantedEvent: 2, otherEvent: 1}, runs)
}

// Record logs nothing, so its keys come from the command.
func TestPostgresTheCommandFindsAKeyThatRecordStored(t *testing.T) {
	db, d := newShop(t), delivery(t, `{"eventId":"evt_1"}`)
	operator := shell{t: t, dir: t.TempDir()}
	operator.env = []string{
		"DATABASE_URL=" + sharedCluster(t).url,
		"PGOPTIONS=-c search_path=" + db.schema,
		"PATH=" + operator.dir + string(os.PathListSeparator) + os.Getenv("PATH"),
	}
	out, err := exec.CommandContext(t.Context(), "go", "build", "-C", "..", "-o", operator.dir, "./cmd/webhooksig").CombinedOutput()
	require.NoError(t, err, "%s", out)

	handle := withRecord(db, pay)
	require.NoError(t, handle(t.Context(), d))
	operator.run(onPage(t, "command.md", "webhooksig key -scheme Settlx -scope orders -id evt_1 -id evt_2 > keys.txt"))
	assert.Equal(t, "DELETE 1\nDELETE 0\n", operator.run(commandOnPage(t, "psql")))
	require.NoError(t, handle(t.Context(), d))
	assert.Equal(t, "2 with repeats", db.payments())
}

func TestTheCommandThatRotatesASecret(t *testing.T) {
	operator := shell{t: t, dir: t.TempDir(), env: []string{`NEW_SECRET=-n 100%s \n`}}
	operator.run("echo old > current")
	operator.run(onPage(t, "receiving.md", `cp current previous && printf %s "$NEW_SECRET" > current.tmp && mv current.tmp current`))
	assert.Equal(t, "old\n"+`-n 100%s \n`, operator.run("cat previous current"))
}

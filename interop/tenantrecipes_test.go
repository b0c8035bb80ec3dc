package interop

// These are the recipes for tenants. tenants_test.go runs them.

import (
	"context"
	"database/sql"
	"encoding/json"
	"net/http"
	"regexp"
	"strconv"
	"time"

	"github.com/webhooksig/webhooksig"
)

const subscriptionsTable = `CREATE TABLE subscriptions (store_id bigint, secret text, PRIMARY KEY (store_id, secret))`

func seloraXVerifier(db *sql.DB, opts ...webhooksig.Option) (*webhooksig.Verifier, error) {
	return webhooksig.NewTenantVerifier(webhooksig.SeloraX, func(r *http.Request) (string, []string, error) {
		var event struct {
			StoreID json.Number `json:"store_id"`
		}
		decodeErr := json.NewDecoder(r.Body).Decode(&event)
		storeID, parseErr := event.StoreID.Int64()
		if decodeErr != nil || parseErr != nil {
			return "", nil, webhooksig.ErrUnknownTenant
		}
		secrets, err := secretsOfStore(db, storeID)
		return strconv.FormatInt(storeID, 10), secrets, err
	}, opts...)
}

func secretsOfStore(db *sql.DB, storeID int64) (secrets []string, err error) {
	// With its own time limit, the query reports a hung database before SeloraX disconnects.
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
	defer cancel()
	rows, err := db.QueryContext(ctx, `SELECT secret FROM subscriptions WHERE store_id = $1::bigint`, storeID)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var secret string
		if err := rows.Scan(&secret); err != nil {
			return nil, err
		}
		secrets = append(secrets, secret)
	}
	return secrets, rows.Err()
}

func mountTenants(
	mux *http.ServeMux, secretsOf func(context.Context, string) ([]string, error), handle webhooksig.HandlerFunc,
	opts []webhooksig.Option,
) error {
	validName := regexp.MustCompile(`^[a-z0-9_-]{1,64}$`)
	v, err := webhooksig.NewTenantVerifier(webhooksig.Settlx, func(r *http.Request) (string, []string, error) {
		tenant := r.PathValue("tenant")
		if !validName.MatchString(tenant) {
			return tenant, nil, webhooksig.ErrUnknownTenant
		}
		ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
		defer cancel()
		secrets, err := secretsOf(ctx, tenant)
		return tenant, secrets, err
	}, opts...)
	if err != nil {
		return err
	}
	mux.Handle("/webhook/{tenant}", v.Handler(handle))
	return nil
}

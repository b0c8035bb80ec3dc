package main

import (
	"context"
	"crypto/rand"
	"fmt"
	"log"
	"net/http"
	"strings"
	"time"

	"github.com/webhooksig/webhooksig"
)

// This file plays the providers.

var demoEvents = []struct {
	scheme webhooksig.Scheme
	body   string
}{
	{webhooksig.Settlx, `{"eventId":"evt_1","event":"invoice.settled","data":{"amount":1200}}`},
	{webhooksig.Settla, `{"id":"evt_2","type":"consent.granted","livemode":false,"data":{"limit":1200}}`},
	{webhooksig.Anton, `{"id":"evt_3","type":"payout.completed","data":{"amount":1200}}`},
	{webhooksig.SeloraX, `{"event_id":"evt_4","event_topic":"order.status_changed","data":{"total":1200}}`},
	{webhooksig.HLD, `{"id":"evt_5","type":"order.paid","created_at":"{time}","data":{"amount":1200}}`},
}

type demoCase struct {
	name   string
	age    time.Duration
	amount string // what arrives in place of the 1200 that was signed

	wantStatus  int
	wantVerdict string // its start
}

const dropped = "dropped: the handler did not run"

var demoCases = []demoCase{
	{"genuine", 0, "1200", http.StatusOK, "handled"},
	{"duplicate", 0, "1200", http.StatusOK, dropped},
	{"altered", 0, "9200", http.StatusUnauthorized, webhooksig.ErrSignatureMismatch.Error()},
	{"stale", 10 * time.Minute, "1200", http.StatusUnauthorized, webhooksig.ErrTimestampTooOld.Error()},
}

// demonstrate sends each case of each event to a server of its own making.
func demonstrate(ctx context.Context, addr string, cases []demoCase, logger *log.Logger) error {
	secret, mux, reports := "whsec_"+rand.Text(), http.NewServeMux(), make(chan string, 1)
	for _, event := range demoEvents {
		h, err := endpoint(event.scheme, secret, func(line string) { reports <- line })
		if err != nil {
			return err
		}
		mux.Handle("POST /"+event.scheme.String(), h)
	}

	return serve(addr, mux, func(url string) error {
		wrong := 0
		for _, event := range demoEvents {
			for _, c := range cases {
				status, err := c.send(ctx, url, event.scheme, event.body, secret)
				if err != nil {
					return err
				}
				verdict, mark := dropped, "ok"
				if len(reports) > 0 {
					verdict = <-reports
				}
				if status != c.wantStatus || !strings.HasPrefix(verdict, c.wantVerdict) {
					wrong, mark = wrong+1, "WRONG"
				}
				logger.Printf("%-5s %-7s %-9s %d %s", mark, event.scheme, c.name, status, verdict)
			}
		}
		if wrong > 0 {
			return fmt.Errorf("%d verdicts were wrong", wrong)
		}
		return nil
	})
}

func (c demoCase) send(ctx context.Context, url string, scheme webhooksig.Scheme, body, secret string) (status int, err error) {
	signedAt := time.Now().Add(-c.age)
	body = strings.Replace(body, "{time}", signedAt.UTC().Format(time.RFC3339), 1)
	arrives := strings.NewReader(strings.Replace(body, "1200", c.amount, 1))
	r, err := http.NewRequestWithContext(ctx, http.MethodPost, url+"/"+scheme.String(), arrives)
	if err != nil {
		return 0, err
	}
	r.Header, err = webhooksig.Sign(scheme, []byte(body), secret, webhooksig.WithClock(func() time.Time { return signedAt }))
	if err != nil {
		return 0, err
	}
	response, err := http.DefaultClient.Do(r)
	if err != nil {
		return 0, err
	}
	return response.StatusCode, response.Body.Close()
}

/*
Package webhooksig tells a server whether a webhook is genuine and fresh.

Give [Verify] the provider's [Scheme] and the exact bytes of the body, before
anything parses them:

	func handle(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 1<<20))
		if err != nil {
			http.Error(w, "unreadable body", http.StatusBadRequest)
			return
		}
		if err := webhooksig.Verify(webhooksig.Settlx, body, r.Header, os.Getenv("WEBHOOK_SECRET")); err != nil {
			log.Print(err) // names the cause, and holds no secret
			http.Error(w, "refused", webhooksig.HTTPStatus(err))
			return
		}
		// The body is authentic, and was signed within 300 seconds of now: act on it here.
	}

A [Verifier] is set up once and takes several secrets, for rotation.
[Verifier.Middleware] also reads the body and answers the refusals, and
[Deduplicate] drops the copies of an event that has been handled.

[Sign] makes deliveries for tests, [Diagnose] says why one was refused, and
[NewScheme] defines a provider that is not built in.

Every scheme is HMAC-SHA256. One that signs no timestamp, such as [GitHub], does
not stop replay; its documentation says so.
*/
package webhooksig

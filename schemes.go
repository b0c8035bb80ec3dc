package webhooksig

import (
	"cmp"
	"net/http"
)

// Settlx, Settla, Anton, SeloraX and HLD each sign a timestamp, and a delivery is refused
// if its timestamp is more than 300 seconds from now. Pass the secret exactly as the
// provider shows it, including any "whsec_" prefix.
var (
	// Settlx verifies deliveries from Settlx, which signs a timestamp and the body. The
	// timestamp is in the signature header. The X-Webhook-Timestamp header is not signed,
	// so it is never read. Events of the types subscriber.* have no event id.
	Settlx Scheme = mustScheme(settlxDescriptor)

	// Settla verifies deliveries from Settla, which signs a timestamp and the body.
	Settla Scheme = mustScheme(settlaDescriptor)

	// Anton verifies deliveries from Anton, which signs a timestamp and the body. During a
	// rotation, a delivery may have a signature for each secret, and either one is enough.
	// Deploy a new secret at once, because Anton's docs differ on whether the old secret
	// keeps signing for 24 hours.
	Anton Scheme = mustScheme(antonDescriptor)

	// SeloraX verifies deliveries from SeloraX, which signs a timestamp and the body. Each
	// store has a separate secret for each topic. Give [NewVerifier] every topic's secret,
	// or use [NewTenantVerifier] if you serve several stores.
	SeloraX Scheme = mustScheme(seloraXDescriptor)

	// HLD verifies deliveries from HLD, which signs the body. The timestamp is the body's
	// created_at field. HLD tells receivers to refuse events older than 5 minutes, which
	// is the default tolerance, so no option is needed. HLD does not document whether a
	// retry gets a new created_at. If retries keep it, an outage of more than 35 seconds
	// can lose an event. See "Late retries" in docs/main-providers.md.
	HLD Scheme = mustScheme(hldDescriptor)
)

var settlxDescriptor = Descriptor{
	Name:            "Settlx",
	SignatureHeader: "X-Webhook-Signature",
	SignatureFormat: "t={t},v1={hex}",
	SignedString:    "{t}.{body}",
	EventID:         Location{Field: "eventId"},
	EventType:       Location{Field: "event"},
}

var settlaDescriptor = Descriptor{
	Name:            "Settla",
	SignatureHeader: "Settla-Signature",
	SignatureFormat: "t={t},v1={hex}",
	SignedString:    "{t}.{body}",
	EventID:         Location{Field: "id"},
	EventType:       Location{Field: "type"},
}

var antonDescriptor = Descriptor{
	Name:            "Anton",
	SignatureHeader: "X-Webhook-Signature",
	SignatureFormat: "v1={hex}",
	SignedString:    "{t}.{body}",
	Timestamp:       Location{Header: "X-Webhook-Timestamp"},
	EventID:         Location{Field: "id", Header: "X-Webhook-ID"},
	EventType:       Location{Field: "type", Header: "X-Webhook-Event"},
}

var seloraXDescriptor = Descriptor{
	Name:            "SeloraX",
	SignatureHeader: "X-SeloraX-Signature",
	SignatureFormat: "sha256={hex}",
	SignedString:    "{t}.{body}",
	Timestamp:       Location{Header: "X-SeloraX-Timestamp"},
	EventID:         Location{Field: "event_id", Header: "X-SeloraX-Webhook-Event-Id"},
	EventType:       Location{Field: "event_topic", Header: "X-SeloraX-Webhook-Event"},
}

var hldDescriptor = Descriptor{
	Name:            "HLD",
	SignatureHeader: "X-HLD-Signature-256",
	SignatureFormat: "sha256={hex}",
	SignedString:    "{body}",
	Timestamp:       Location{Field: "created_at"},
	TimeFormat:      RFC3339,
	EventID:         Location{Field: "id"},
	EventType:       Location{Field: "type"},
}

// These are the other built-in schemes. [Scheme.Descriptor] returns a scheme's format.
// Each provider has a section in docs/providers.md, which says which secret to use and
// whether an option is needed.
//
// A provider that is marked "no timestamp" does not sign a time, so verification alone
// does not stop a captured delivery from being replayed.
var (
	AdyenPlatform    Scheme = builtIn(adyenPlatformDescriptor) // no timestamp
	Airwallex        Scheme = builtIn(airwallexDescriptor)
	Alchemy          Scheme = builtIn(alchemyDescriptor) // no timestamp
	Anthropic        Scheme = builtIn(anthropicDescriptor)
	Asana            Scheme = builtIn(asanaDescriptor) // no timestamp
	BigCommerce      Scheme = builtIn(bigCommerceDescriptor)
	Bitbucket        Scheme = builtIn(bitbucketDescriptor) // no timestamp
	Box              Scheme = builtIn(boxDescriptor)
	BTCPay           Scheme = builtIn(btcPayDescriptor) // no timestamp
	Buildkite        Scheme = builtIn(buildkiteDescriptor)
	BunnyStream      Scheme = builtIn(bunnyStreamDescriptor) // no timestamp
	CalCom           Scheme = builtIn(calComDescriptor)      // no timestamp
	Calendly         Scheme = builtIn(calendlyDescriptor)
	Cashfree         Scheme = builtIn(cashfreeDescriptor)
	CheckoutCom      Scheme = builtIn(checkoutComDescriptor) // no timestamp
	CircleCI         Scheme = builtIn(circleCIDescriptor)    // no timestamp
	Clerk            Scheme = builtIn(clerkDescriptor)
	ClickUp          Scheme = builtIn(clickUpDescriptor) // no timestamp
	CloudflareStream Scheme = builtIn(cloudflareStreamDescriptor)
	CoinbaseCommerce Scheme = builtIn(coinbaseCommerceDescriptor) // no timestamp
	CustomerIO       Scheme = builtIn(customerIODescriptor)
	DocuSign         Scheme = builtIn(docuSignDescriptor) // no timestamp
	DodoPayments     Scheme = builtIn(dodoPaymentsDescriptor)
	Dropbox          Scheme = builtIn(dropboxDescriptor)  // no timestamp
	EasyPost         Scheme = builtIn(easyPostDescriptor) // no timestamp
	ElevenLabs       Scheme = builtIn(elevenLabsDescriptor)
	FastSpring       Scheme = builtIn(fastSpringDescriptor) // no timestamp
	Finch            Scheme = builtIn(finchDescriptor)
	Fingerprint      Scheme = builtIn(fingerprintDescriptor) // no timestamp
	Fintoc           Scheme = builtIn(fintocDescriptor)
	Firecrawl        Scheme = builtIn(firecrawlDescriptor) // no timestamp
	FrameIO          Scheme = builtIn(frameIODescriptor)
	Gemini           Scheme = builtIn(geminiDescriptor)
	Ghost            Scheme = builtIn(ghostDescriptor)
	Gitea            Scheme = builtIn(giteaDescriptor)  // no timestamp
	GitHub           Scheme = builtIn(gitHubDescriptor) // no timestamp
	GitLab           Scheme = builtIn(gitLabDescriptor)
	GoCardless       Scheme = builtIn(goCardlessDescriptor) // no timestamp
	Gogs             Scheme = builtIn(gogsDescriptor)       // no timestamp
	Grafana          Scheme = builtIn(grafanaDescriptor)    // no timestamp
	Greenhouse       Scheme = builtIn(greenhouseDescriptor) // no timestamp
	Heroku           Scheme = builtIn(herokuDescriptor)     // no timestamp
	HubSpot          Scheme = builtIn(hubSpotDescriptor)
	Increase         Scheme = builtIn(increaseDescriptor)
	Jira             Scheme = builtIn(jiraDescriptor) // no timestamp
	Knock            Scheme = builtIn(knockDescriptor)
	Lago             Scheme = builtIn(lagoDescriptor)         // no timestamp
	LaunchDarkly     Scheme = builtIn(launchDarklyDescriptor) // no timestamp
	LemonSqueezy     Scheme = builtIn(lemonSqueezyDescriptor) // no timestamp
	LINE             Scheme = builtIn(lineDescriptor)         // no timestamp
	Linear           Scheme = builtIn(linearDescriptor)
	Lithic           Scheme = builtIn(lithicDescriptor)
	Meta             Scheme = builtIn(metaDescriptor) // no timestamp
	Metronome        Scheme = builtIn(metronomeDescriptor)
	MicrosoftTeams   Scheme = builtIn(microsoftTeamsDescriptor) // no timestamp
	ModernTreasury   Scheme = builtIn(modernTreasuryDescriptor) // no timestamp
	Mollie           Scheme = builtIn(mollieDescriptor)         // no timestamp
	Mux              Scheme = builtIn(muxDescriptor)
	Nango            Scheme = builtIn(nangoDescriptor)  // no timestamp
	Notion           Scheme = builtIn(notionDescriptor) // no timestamp
	Nylas            Scheme = builtIn(nylasDescriptor)  // no timestamp
	OpenAI           Scheme = builtIn(openAIDescriptor)
	Orb              Scheme = builtIn(orbDescriptor)
	Paddle           Scheme = builtIn(paddleDescriptor)
	PagerDuty        Scheme = builtIn(pagerDutyDescriptor) // no timestamp
	Persona          Scheme = builtIn(personaDescriptor)
	Polar            Scheme = builtIn(polarDescriptor)
	Pusher           Scheme = builtIn(pusherDescriptor)     // no timestamp
	QuickBooks       Scheme = builtIn(quickBooksDescriptor) // no timestamp
	Razorpay         Scheme = builtIn(razorpayDescriptor)   // no timestamp
	Recurly          Scheme = builtIn(recurlyDescriptor)
	Render           Scheme = builtIn(renderDescriptor)
	Replicate        Scheme = builtIn(replicateDescriptor)
	Resend           Scheme = builtIn(resendDescriptor)
	Retell           Scheme = builtIn(retellDescriptor)
	Revolut          Scheme = builtIn(revolutDescriptor)
	Sanity           Scheme = builtIn(sanityDescriptor)
	Sentry           Scheme = builtIn(sentryDescriptor)  // no timestamp
	Shopify          Scheme = builtIn(shopifyDescriptor) // no timestamp
	Slack            Scheme = builtIn(slackDescriptor)
	SonarQube        Scheme = builtIn(sonarQubeDescriptor) // no timestamp
	Square           Scheme = builtIn(squareDescriptor)    // no timestamp
	StandardWebhooks Scheme = builtIn(standardWebhooksDescriptor)
	Statsig          Scheme = builtIn(statsigDescriptor)
	Stream           Scheme = builtIn(streamDescriptor) // no timestamp
	Stripe           Scheme = builtIn(stripeDescriptor)
	Supabase         Scheme = builtIn(supabaseDescriptor)
	Svix             Scheme = builtIn(svixDescriptor)
	Tailscale        Scheme = builtIn(tailscaleDescriptor)
	Tally            Scheme = builtIn(tallyDescriptor) // no timestamp
	TikTok           Scheme = builtIn(tikTokDescriptor)
	Todoist          Scheme = builtIn(todoistDescriptor) // no timestamp
	Twitch           Scheme = builtIn(twitchDescriptor)
	Typeform         Scheme = builtIn(typeformDescriptor) // no timestamp
	Webflow          Scheme = builtIn(webflowDescriptor)
	WooCommerce      Scheme = builtIn(wooCommerceDescriptor) // no timestamp
	WorkOS           Scheme = builtIn(workOSDescriptor)
	Xero             Scheme = builtIn(xeroDescriptor) // no timestamp
	Zendesk          Scheme = builtIn(zendeskDescriptor)
	Zitadel          Scheme = builtIn(zitadelDescriptor)
	Zoom             Scheme = builtIn(zoomDescriptor)
)

// This lists every built-in scheme, in the order that Schemes returns them.
func init() {
	builtIns = []Scheme{
		Settlx, Settla, Anton, SeloraX, HLD,

		AdyenPlatform, Airwallex, Alchemy, Anthropic, Asana,
		BigCommerce, Bitbucket, Box, BTCPay, Buildkite, BunnyStream,
		CalCom, Calendly, Cashfree, CheckoutCom, CircleCI, Clerk, ClickUp, CloudflareStream,
		CoinbaseCommerce, CustomerIO,
		DocuSign, DodoPayments, Dropbox,
		EasyPost, ElevenLabs,
		FastSpring, Finch, Fingerprint, Fintoc, Firecrawl, FrameIO,
		Gemini, Ghost, Gitea, GitHub, GitLab, GoCardless, Gogs, Grafana, Greenhouse,
		Heroku, HubSpot,
		Increase,
		Jira,
		Knock,
		Lago, LaunchDarkly, LemonSqueezy, LINE, Linear, Lithic,
		Meta, Metronome, MicrosoftTeams, ModernTreasury, Mollie, Mux,
		Nango, Notion, Nylas,
		OpenAI, Orb,
		Paddle, PagerDuty, Persona, Polar, Pusher,
		QuickBooks,
		Razorpay, Recurly, Render, Replicate, Resend, Retell, Revolut,
		Sanity, Sentry, Shopify, Slack, SonarQube, Square, StandardWebhooks, Statsig, Stream, Stripe,
		Supabase, Svix,
		Tailscale, Tally, TikTok, Todoist, Twitch, Typeform,
		Webflow, WooCommerce, WorkOS,
		Xero,
		Zendesk, Zitadel, Zoom,
	}
}

// builtIn returns the scheme for a descriptor in providers.go. Unless the descriptor has
// a RunningStatus, it gets 503, because some providers retry only a 5xx.
func builtIn(d Descriptor) Scheme {
	d.RunningStatus = cmp.Or(d.RunningStatus, http.StatusServiceUnavailable)
	return mustScheme(d)
}

// mustScheme returns the scheme for one of this package's own descriptors. An invalid
// descriptor is a bug in this package, which makes every test panic.
func mustScheme(d Descriptor) Scheme {
	scheme, err := NewScheme(d)
	if err != nil {
		panic(err)
	}
	return scheme
}

"""The providers' wire formats, stated apart from the Go descriptors."""

from dataclasses import dataclass

WHSEC = "whsec_7Hq2mX9pLk4RtV8nB3cZ"
B64_SECRET = "whsec_dmVjdG9yLWtleS1vZi10aGlydHktdHdvLWJ5dGVzISE="


@dataclass
class Provider:
    name: str
    header: str
    label: str  # what stands before the MAC
    signed: str
    body: str  # @TIME@ stands for the JSON value of a timestamp in the body
    event_id: str  # what a reader should find
    event_type: str
    secret: str = "7Hq2mX9pLk4RtV8nB3cZ"
    encoding: str = "hex"
    separator: str = ","
    time_label: str = ""  # the timestamp is in the signature header,
    time_header: str = ""  # or in a header of its own,
    time_field: str = ""  # or in the body
    unit: str = "s"  # "s", "ms" or "rfc3339"
    id_field: str = ""  # only to know whether the body's id is signed
    id_header: str = ""
    type_header: str = ""
    base64_secret: bool = False
    extra: tuple = ()  # headers that play no part


def standard(name, prefix):
    return Provider(
        name, prefix + "-signature", "v1,", "{id}.{t}.{body}",
        '{"type":"email.delivered","timestamp":"2025-06-01T03:13:58.120Z","data":{"id":"em_81","amount":1200}}',
        "msg_2xKq8T4n", "email.delivered", secret=B64_SECRET, base64_secret=True, encoding="base64", separator=" ",
        time_header=prefix + "-timestamp", id_header=prefix + "-id")


PROVIDERS = [
    Provider(
        "Settlx", "X-Webhook-Signature", "v1=", "{t}.{body}",
        '{"event":"invoice.settled","eventId":"evt_a91f","timestamp":"2025-06-01T03:14:00.000Z",'
        '"data":{"invoice":{"id":"inv_204","amount":1200,"currency":"USD"}}}',
        "evt_a91f", "invoice.settled", time_label="t=", id_field="eventId",
        extra=(("X-Webhook-Timestamp", "2025-06-01T03:14:00.000Z"),)),
    Provider(
        "Settla", "Settla-Signature", "v1=", "{t}.{body}",
        '{"id":"evt_5c07","type":"alias.verified","created":1748747640,"livemode":false,'
        '"data":{"id":"als_3","amount":1200}}',
        "evt_5c07", "alias.verified", secret=WHSEC, time_label="t=", id_field="id"),
    Provider(
        "Anton", "X-Webhook-Signature", "v1=", "{t}.{body}",
        '{"id":"evt_77d2","type":"payout.completed","data":{"id":"pay_19","amount":1200,"currency":"EUR"}}',
        "evt_77d2", "payout.completed", secret="whsec_" + "3fa85c1e" * 8, time_header="X-Webhook-Timestamp",
        id_field="id", id_header="X-Webhook-ID", type_header="X-Webhook-Event"),
    Provider(
        "SeloraX", "X-SeloraX-Signature", "sha256=", "{t}.{body}",
        '{"event_id":"0b9f3c52-6d1e-4a7b-9c84-2e5f7a1d3b60","event_topic":"order.status_changed","store_id":22,'
        '"timestamp":"2025-05-30T09:00:00.000Z","data":{"order_id":1045,"status":"shipped","amount":1200}}',
        "0b9f3c52-6d1e-4a7b-9c84-2e5f7a1d3b60", "order.status_changed", secret=WHSEC, time_header="X-SeloraX-Timestamp",
        id_field="event_id", id_header="X-SeloraX-Webhook-Event-Id", type_header="X-SeloraX-Webhook-Event",
        extra=(("X-SeloraX-Delivery-Id", "8812"),)),
    Provider(
        "HLD", "X-HLD-Signature-256", "sha256=", "{body}",
        '{"id":"evt_01hx","type":"order.created","created_at":@TIME@,"tenant_id":"ten_9","data":{"amount":1200}}',
        "evt_01hx", "order.created", time_field="created_at", unit="rfc3339",
        id_field="id"),
    Provider(
        "Stripe", "Stripe-Signature", "v1=", "{t}.{body}",
        '{\n  "id": "evt_3Rk",\n  "object": "event",\n  "data": {\n    "object": {\n      "id": "pi_3Rk",\n'
        '      "amount": 1200\n    }\n  },\n  "type": "payment_intent.succeeded"\n}',
        "evt_3Rk", "payment_intent.succeeded", secret=WHSEC, time_label="t=", id_field="id"),
    Provider(
        "Mux", "Mux-Signature", "v1=", "{t}.{body}",
        '{"type":"video.asset.ready","object":{"type":"asset","id":"as_1"},"id":"3a56ac3d","data":{"duration":1200}}',
        "3a56ac3d", "video.asset.ready", time_label="t=", id_field="id"),
    Provider(
        "WorkOS", "WorkOS-Signature", "v1=", "{t}.{body}",
        '{"id":"event_01J","event":"dsync.user.created","data":{"id":"directory_user_1200"}}',
        "event_01J", "dsync.user.created", separator=", ", time_label="t=", unit="ms",
        id_field="id"),
    Provider(
        "Paddle", "Paddle-Signature", "h1=", "{t}:{body}",
        '{"event_id":"evt_01j","event_type":"transaction.completed","notification_id":"ntf_01j","data":{"total":"1200"}}',
        "evt_01j", "transaction.completed", secret="pdl_ntfset_7Hq2mX9pLk4R", separator=";", time_label="ts=",
        id_field="event_id"),
    Provider(
        "Slack", "X-Slack-Signature", "v0=", "v0:{t}:{body}",
        '{"type":"event_callback","event":{"type":"app_mention","text":"refund 1200"},"event_id":"Ev08"}',
        "Ev08", "app_mention", time_header="X-Slack-Request-Timestamp",
        id_field="event_id"),
    Provider(
        "Zoom", "x-zm-signature", "v0=", "v0:{t}:{body}",
        '{"event":"meeting.started","payload":{"object":{"id":"1200"}},"event_ts":1748747639000}',
        "", "meeting.started", time_header="x-zm-request-timestamp"),
    standard("StandardWebhooks", "webhook"),
    standard("Svix", "svix"),
    Provider(
        "Twitch", "Twitch-Eventsub-Message-Signature", "sha256=", "{id}{t}{body}",
        '{"subscription":{"id":"f1c2","type":"channel.cheer"},"event":{"bits":1200}}',
        "e76c6bd4-55c9", "channel.cheer",
        time_header="Twitch-Eventsub-Message-Timestamp", unit="rfc3339", id_header="Twitch-Eventsub-Message-Id"),
    Provider(
        "Linear", "Linear-Signature", "", "{body}",
        '{"action":"create","type":"Issue","data":{"id":"2174","number":1200},"webhookTimestamp":@TIME@}',
        "91d0-44be", "Issue", secret="lin_wh_7Hq2mX9pLk4R", time_field="webhookTimestamp", unit="ms",
        id_header="Linear-Delivery"),
    Provider(
        "GitHub", "X-Hub-Signature-256", "sha256=", "{body}",
        '{"action":"opened","number":1200,"repository":{"id":7,"full_name":"acme/shop"}}',
        "72d3-11f0", "pull_request", id_header="X-GitHub-Delivery",
        type_header="X-GitHub-Event"),
    Provider(
        "Meta", "X-Hub-Signature-256", "sha256=", "{body}",
        '{"object":"page","entry":[{"id":"1200","changes":[{"field":"feed","value":{"message":"caf\\u00e9"}}]}]}',
        "", ""),
    Provider(
        "Shopify", "X-Shopify-Hmac-Sha256", "", "{body}",
        '{"id":820982911946154508,"admin_graphql_api_id":"gid:\\/\\/shopify\\/Order\\/1","total_price":"1200.00"}',
        "b545-57e4", "orders/paid", encoding="base64",
        id_header="X-Shopify-Webhook-Id", type_header="X-Shopify-Topic"),
    Provider(
        "Typeform", "Typeform-Signature", "sha256=", "{body}",
        '{"event_id":"01JWM","event_type":"form_response","form_response":{"answers":[{"number":1200}]}}\n',
        "01JWM", "form_response", encoding="base64", id_field="event_id"),
    Provider(
        "PagerDuty", "X-PagerDuty-Signature", "v1=", "{body}",
        '{"event":{"id":"01FP","event_type":"incident.triggered","data":{"id":"PGR0","number":1200}}}',
        "01FP", "incident.triggered", id_field="event.id"),
    Provider(
        "Razorpay", "X-Razorpay-Signature", "", "{body}",
        '{"entity":"event","event":"payment.captured","payload":{"payment":{"entity":{"amount":1200}}}}',
        "QbX41", "payment.captured", id_header="x-razorpay-event-id"),
    Provider(
        "LemonSqueezy", "X-Signature", "", "{body}",
        '{"meta":{"event_name":"order_created"},"data":{"type":"orders","id":"1","attributes":{"total":1200}}}',
        "", "order_created"),
    Provider(
        "Sentry", "Sentry-Hook-Signature", "", "{body}",
        '{"action":"created","data":{"issue":{"id":"1200"}},"installation":{"uuid":"a8e5"}}',
        "5d1e90", "issue", id_header="Request-ID",
        type_header="Sentry-Hook-Resource"),
]

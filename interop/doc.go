// Package interop tests webhooksig against third-party code: providers' SDKs,
// routers and a PostgreSQL driver. It is a module of its own, so that users of
// webhooksig depend on none of them. It exports nothing.
package interop

package main

import (
	"runtime"
	"runtime/debug"
)

// A command is one subcommand of webhooksig.
type command struct {
	name     string
	synopsis string // the usage line after the name
	purpose  string
	example  string

	flags   []string // keys of flagDefinitions
	minArgs int      // the arguments that are not flags
	maxArgs int
	run     func(*invocation) error
}

var commands = []command{
	{
		name:     "verify",
		synopsis: "[-scheme NAME] [-at TIME] [-H 'Name: value']... [FILE]",
		purpose:  "Verifies a captured request, and explains a refusal. With -H, FILE holds only the body.",
		example:  "webhooksig verify -at 2025-06-01T03:14:00Z request.txt",
		flags:    commonFlagsAnd("at", "tolerance", "H"),
		maxArgs:  1,
		run:      runVerify,
	},
	{
		name:     "sign",
		synopsis: "-scheme NAME [FILE]",
		purpose:  "Prints the signature headers for a body, in the form that curl -H @file reads.",
		example:  "webhooksig sign -scheme Settlx event.json > headers.txt",
		flags:    commonFlagsAnd("at", "id"),
		maxArgs:  1,
		run:      runSign,
	},
	{
		name:     "send",
		synopsis: "-scheme NAME URL [FILE]",
		purpose:  "Signs a body and posts it to URL.",
		example:  "webhooksig send -scheme Settlx http://127.0.0.1:8080/webhook event.json",
		flags:    commonFlagsAnd("at", "id", "H", "timeout"),
		minArgs:  1,
		maxArgs:  2,
		run:      runSend,
	},
	{
		name:     "check",
		synopsis: "-scheme NAME URL [FILE]",
		purpose:  "Tests that your endpoint accepts a genuine delivery and refuses forged ones.",
		example:  "webhooksig check -scheme Settlx http://127.0.0.1:8080/webhook",
		flags:    commonFlagsAnd("tolerance", "H", "timeout"),
		minArgs:  1,
		maxArgs:  2,
		run:      runCheck,
	},
	{
		name:     "listen",
		synopsis: "-scheme NAME [-addr HOST:PORT] [-save DIR]",
		purpose:  "Receives deliveries, for example through a tunnel, and verifies each one.",
		example:  "webhooksig listen -scheme Settlx -addr 127.0.0.1:8080 -save requests",
		flags:    commonFlagsAnd("tolerance", "addr", "save", "verify-token"),
		run:      runListen,
	},
	{
		name:     "key",
		synopsis: "-scheme NAME -scope SCOPE [-tenant NAME] [-id ID]... [FILE]",
		purpose:  "Prints the stored key for each -id, or the keys of the saved request in FILE.",
		example:  "webhooksig key -scheme Settlx -scope payments -id evt_1",
		flags:    commonFlagsAnd("scope", "tenant", "id", "H"),
		maxArgs:  1,
		run:      runKey,
	},
	{
		name:    "schemes",
		purpose: "Lists the built-in schemes, and whether each signs a timestamp, which limits replays.",
		example: "webhooksig schemes",
		run:     runSchemes,
	},
	{
		name:    "version",
		purpose: "Prints the version.",
		example: "webhooksig version",
		run:     runVersion,
	},
}

// commonFlagsAnd returns the flags of every command that uses a secret, followed by more.
func commonFlagsAnd(more ...string) []string {
	return append([]string{"scheme", "scheme-file", "secret-file", "url", "body-limit"}, more...)
}

func findCommand(name string) (command, bool) {
	for _, cmd := range commands {
		if cmd.name == name {
			return cmd, true
		}
	}
	return command{}, false
}

func runVersion(inv *invocation) error {
	version := "(unknown)"
	if build, ok := debug.ReadBuildInfo(); ok && build.Main.Version != "" {
		version = build.Main.Version
	}
	inv.stdout.linef("webhooksig %s, built with %s", version, runtime.Version())
	return nil
}

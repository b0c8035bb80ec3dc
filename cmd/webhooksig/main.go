// Webhooksig debugs and tests webhooks from the shell.
//
// Usage:
//
//	webhooksig verify [-scheme NAME] [-at TIME] [-H 'Name: value']... [FILE]
//	webhooksig sign -scheme NAME [FILE]
//	webhooksig send -scheme NAME URL [FILE]
//	webhooksig check -scheme NAME URL [FILE]
//	webhooksig listen -scheme NAME [-addr HOST:PORT] [-save DIR]
//	webhooksig key -scheme NAME -scope SCOPE [-tenant NAME] [-id ID]... [FILE]
//	webhooksig schemes
//	webhooksig version
//
// The secret comes from $WEBHOOK_SECRET or -secret-file. The exit status is 0 on
// success, 1 if a delivery is refused or a check fails, and 2 for a usage error.
// Run "webhooksig help COMMAND" to see a command's flags and an example.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
)

const (
	exitSuccess = 0
	exitFailure = 1
	exitUsage   = 2
)

// errFailed is returned by a command that has already printed a refusal or a
// failed check. Any other error is a usage error, which run prints.
var errFailed = errors.New("failed")

func main() {
	os.Exit(run(os.Args[1:], os.Getenv("WEBHOOK_SECRET"), os.Stdin, os.Stdout, os.Stderr))
}

// run runs the command line args, and returns the exit status.
func run(args []string, secret string, stdin io.Reader, stdout, stderr io.Writer) int {
	inv := &invocation{
		secret: secret,
		stdin:  stdin,
		stdout: &terminal{w: stdout},
		stderr: &terminal{w: stderr},
	}
	err := dispatch(inv, args)
	if inv.stdout.err != nil {
		err = fmt.Errorf("cannot write the output: %w", inv.stdout.err)
	}
	switch {
	case err == nil:
		return exitSuccess
	case errors.Is(err, errFailed):
		return exitFailure
	default:
		inv.stderr.linef("webhooksig: %s", withFlagNames(err.Error()))
		return exitUsage
	}
}

// dispatch runs the command that the first argument names.
func dispatch(inv *invocation, args []string) error {
	if len(args) == 0 {
		printOverview(inv.stderr)
		return errors.New("give a command")
	}
	switch args[0] {
	case "help", "-h", "-help", "--help":
		printHelp(inv.stdout, args[1:])
		return nil
	case "-version", "--version":
		return runVersion(inv)
	}
	cmd, ok := findCommand(args[0])
	if !ok {
		printOverview(inv.stderr)
		return errors.New("the first argument must be one of these commands")
	}

	inv.commandName = cmd.name
	err := inv.parseArguments(cmd.flags, args[1:])
	if errors.Is(err, flag.ErrHelp) {
		printCommandHelp(inv.stdout, cmd)
		return nil
	}
	if err != nil {
		return fmt.Errorf("%w; see webhooksig %s -h", err, cmd.name)
	}
	if len(inv.args) < cmd.minArgs || len(inv.args) > cmd.maxArgs {
		return fmt.Errorf("wrong number of arguments; usage: webhooksig %s %s", cmd.name, cmd.synopsis)
	}
	return cmd.run(inv)
}

// Package e2e holds the tests of the built program, and of the FE, the CE and
// the proxy together on real sockets.
package e2e

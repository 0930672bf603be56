package localhttp

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// Guard admits requests from this host, as [Admit] does with no token.
func Guard(next http.Handler) http.Handler { return Admit("", nil, next) }

// Admit refuses requests for another host, which is how DNS rebinding shows,
// those that another site made a browser send, and those that lack the token, if
// there is one. Besides loopback, a request may name any of hosts, or the address
// that it came to.
func Admit(token string, hosts []string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !isForUs(r, hosts, token != "") {
			Fail(w, http.StatusForbidden, fmt.Errorf("the Host header must name %s", strings.Join(append([]string{"loopback"}, hosts...), " or ")))
		} else if err := checkOrigin(r); err != nil {
			Fail(w, http.StatusForbidden, err)
		} else if token != "" && !hasToken(r, token) {
			w.Header().Set("WWW-Authenticate", `Basic realm="fpchaos"`)
			Fail(w, http.StatusUnauthorized, errors.New("the API needs its token, as a bearer token or as the password"))
		} else {
			r.Body = http.MaxBytesReader(w, r.Body, MaxBodySize)
			next.ServeHTTP(w, r)
		}
	})
}

func isForUs(r *http.Request, hosts []string, isOpen bool) bool {
	host, _, err := net.SplitHostPort(r.Host)
	if err != nil {
		host = strings.Trim(r.Host, "[]")
	}
	if local, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr); ok && isOpen {
		if ip, _ := netip.ParseAddr(host); ip.IsUnspecified() || ip.WithZone("") == local.AddrPort().Addr().Unmap().WithZone("") {
			return true
		}
	}
	return IsLoopback(host) || slices.ContainsFunc(hosts, func(allowed string) bool { return strings.EqualFold(allowed, host) })
}

// checkOrigin is stricter than the standard check, which lets any GET through.
// Following a link stays allowed.
func checkOrigin(r *http.Request) error {
	if r.Method == http.MethodGet && r.Header.Get("Sec-Fetch-Dest") == "document" {
		return nil
	}
	var protection http.CrossOriginProtection
	asPost := *r
	asPost.Method = http.MethodPost
	return protection.Check(&asPost)
}

// hasToken takes a password too, which is all that browsers and Toxiproxy's
// clients can send.
func hasToken(r *http.Request, token string) bool {
	_, given, isBasic := r.BasicAuth()
	if scheme, rest, _ := strings.Cut(r.Header.Get("Authorization"), " "); !isBasic && strings.EqualFold(scheme, "Bearer") {
		given = rest
	}
	got, wanted := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(token))
	return subtle.ConstantTimeCompare(got[:], wanted[:]) == 1
}

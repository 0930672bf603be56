package report

import (
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"io"
	"io/fs"
	"math"
	"net/http"
	"strings"
	"sync"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/exporters/result"
)

//go:embed page/*.js page/page.css page/page.html
var files embed.FS

// read gives the line endings that a browser hashes.
func read(name string) string {
	text, _ := files.ReadFile(name)
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func hash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// frame returns the page before and after its data. Its policy lets no other script
// run, and nothing be loaded from elsewhere.
var frame = sync.OnceValues(func() (before, after string) {
	script, style := `"use strict";`+"\n", read("page/page.css")
	names, _ := fs.Glob(files, "page/*.js")
	for _, name := range names {
		script += read(name)
	}
	script += "start();"
	policy := fmt.Sprintf("default-src 'none'; script-src %s; style-src %s; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'", hash(script), hash(style))
	before, after, _ = strings.Cut(strings.NewReplacer("{{policy}}", policy, "{{style}}", style, "{{script}}", script).Replace(read("page/page.html")), "{{view}}")
	return before, after
})

// WriteHTML writes the page of a stream that has ended. It shows the notes first.
func (rep *Report) WriteHTML(w io.Writer, outcome result.Result, notes ...string) error {
	// JSON from encoding/json has no "<", so nothing in it can end its element.
	data, err := rep.marshal(outcome, notes, func(decode.ID) bool { return true }, math.MaxInt)
	if err != nil {
		return err
	}
	before, after := frame()
	_, err = fmt.Fprintf(w, "%s%s%s", before, data, after)
	return err
}

// Handler serves the live page at / and its data at /view.json. The page's controls
// call the proxy's API at the same address.
func (rep *Report) Handler(outcome func() result.Result) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		// In another site's frame, its buttons could be clicked unawares.
		w.Header().Set("Content-Security-Policy", "frame-ancestors 'none'")
		before, after := frame()
		_, _ = io.WriteString(w, before+"null"+after)
	})
	mux.HandleFunc("GET /view.json", func(w http.ResponseWriter, r *http.Request) {
		var wanted decode.ID
		_ = wanted.UnmarshalText([]byte(r.URL.Query().Get("fe")))
		data, err := rep.marshal(outcome(), nil, func(id decode.ID) bool { return id == wanted }, liveRungs)
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		_, _ = w.Write(data)
	})
	return mux
}

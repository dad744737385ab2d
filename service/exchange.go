package service

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"os"
	"strconv"
	"time"

	"github.com/radixfhe/radixfhe/fhe"
)

// paceBytes is what a client must send or take within Limits.Stall.
const paceBytes = 64 << 10

// exchange is a request with its reply. It reads the one and writes the other at a least pace.
type exchange struct {
	*http.Request
	reply http.ResponseWriter
	stall time.Duration

	// mostBytes bounds the body, and due is the count at which the client has earned more time.
	mostBytes, received, due int64
	// bodyErr is why the body broke off. It outranks what a reader has made of that.
	bodyErr error
	ended   bool

	status int
	sent   int64
	// leaveQueue, unless it is nil, gives up the request's place.
	leaveQueue func()
	// atEnd closes and deletes files, of which nothing is needed then.
	atEnd []func() error
}

// limit sets the most that the body may hold, and refuses one that says that it has more.
func (x *exchange) limit(most int64) error {
	if x.mostBytes = most; max(x.ContentLength, x.received) > most {
		return newError(ErrRefused, "the request has more than the %d bytes that it may have here; "+
			"check which file goes where, or send fewer rows at a time", most)
	}
	return nil
}

// The deadlines ignore errors: a server that has none to set is left to its own.

func (x *exchange) readBy(deadline time.Time) {
	_ = http.NewResponseController(x.reply).SetReadDeadline(deadline)
}

func (x *exchange) writeBy(deadline time.Time) {
	_ = http.NewResponseController(x.reply).SetWriteDeadline(deadline)
}

func (x *exchange) Read(p []byte) (int, error) {
	if x.ended {
		return 0, io.EOF
	} else if x.bodyErr = cmp.Or(x.bodyErr, x.Context().Err()); x.bodyErr != nil {
		return 0, x.bodyErr
	}
	if x.due == 0 { // the first read may write "100 Continue"
		x.writeBy(time.Now().Add(x.stall))
		defer x.writeBy(time.Time{})
	}
	if x.received >= x.due {
		x.due = x.received + paceBytes
		x.readBy(time.Now().Add(x.stall))
	}
	n, err := x.Body.Read(p)
	x.received += int64(n)
	switch x.bodyErr = x.limit(x.mostBytes); {
	case x.bodyErr != nil:
	case errors.Is(err, io.EOF):
		x.ended = true
		x.readBy(time.Time{}) // or else it would end the job
		return n, io.EOF
	case errors.Is(err, os.ErrDeadlineExceeded):
		x.bodyErr = newError(ErrRefused, "the request stalled for %v; send it again over a better connection", x.stall)
	case err != nil:
		x.bodyErr = newError(fhe.ErrBadFile, "the request broke off; send it again")
	}
	return n, x.bodyErr
}

// temporary returns a file that lasts as long as the exchange.
func (x *exchange) temporary() (*os.File, error) {
	file, err := os.CreateTemp("", "radixfhe-")
	if err == nil {
		x.atEnd = append(x.atEnd, file.Close)
		// Where an open file needs no name, not even a kill leaves it behind.
		if remove := func() error { return os.Remove(file.Name()) }; remove() != nil {
			x.atEnd = append(x.atEnd, remove)
		}
	}
	return file, err
}

func (x *exchange) close() {
	for _, end := range x.atEnd {
		_ = end()
	}
}

// send replies. An error means that the client has gone, and there is nobody to tell.
func (x *exchange) send(status int, contentType string, size int64, contents io.Reader) {
	header := x.reply.Header()
	header.Set("Content-Type", contentType)
	header.Set("Content-Length", strconv.FormatInt(size, 10))
	header.Set("X-Content-Type-Options", "nosniff")
	if !x.ended && x.ContentLength != 0 { // net/http would wait for the rest of the body first
		header.Set("Connection", "close")
		x.readBy(time.Now().Add(time.Second / 2))
	}
	x.status = status
	x.reply.WriteHeader(status)
	piece := make([]byte, min(size, paceBytes))
	for x.sent < size {
		n, err := io.ReadFull(contents, piece[:min(size-x.sent, paceBytes)])
		if isLast := x.sent+int64(n) == size; isLast && x.leaveQueue != nil {
			x.leaveQueue() // so that a client who has its reply finds the place free
		}
		if err == nil {
			x.writeBy(time.Now().Add(x.stall))
			_, err = x.reply.Write(piece[:n])
		}
		if err != nil {
			return
		}
		if x.sent += int64(n); x.Context().Err() != nil {
			return
		}
	}
}

// linger takes a body that is on its way, until the deadline of send. A connection that is closed with bytes unread
// is reset, and its client may then lose the reply.
func (x *exchange) linger() {
	if x.received > 0 && !x.ended && http.NewResponseController(x.reply).Flush() == nil {
		_, _ = io.Copy(io.Discard, x.Body)
	}
}

// message is a reply in JSON.
type message interface{ failure | Receipt | health }

type health struct {
	Status string `json:"status"`
}

func sendJSON[M message](x *exchange, status int, m M) {
	text, _ := json.Marshal(m) // it holds only strings and numbers
	x.sendBytes(status, "application/json", append(text, '\n'))
}

func (x *exchange) sendBytes(status int, contentType string, contents []byte) {
	x.send(status, contentType, int64(len(contents)), bytes.NewReader(contents))
}

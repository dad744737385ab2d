package cluster

import (
	"bufio"
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// store holds the objects of one job.
type store struct {
	*link
	objects jetstream.ObjectStore
}

func (l *link) open(ctx context.Context, job hash) (store, error) {
	ctx, cancel := l.briefly(ctx)
	defer cancel()
	objects, err := l.js.ObjectStore(ctx, bucketPrefix+string(job))
	return store{l, objects}, err
}

func (s store) info(ctx context.Context, name string) (*jetstream.ObjectInfo, error) {
	ctx, cancel := s.briefly(ctx)
	defer cancel()
	return s.objects.GetInfo(ctx, name)
}

func (s store) remove(ctx context.Context, name string) error {
	ctx, cancel := s.briefly(ctx)
	defer cancel()
	return s.objects.Delete(ctx, name)
}

// create makes the stream of an object store as NATS would, but without direct reads: once the job
// is removed, those get no reply at all, where others get an error.
func (l *link) create(ctx context.Context, job hash) (store, error) {
	bucket := bucketPrefix + string(job)
	if _, err := l.js.CreateStream(ctx, jetstream.StreamConfig{
		Name: "OBJ_" + bucket, Subjects: []string{"$O." + bucket + ".C.>", "$O." + bucket + ".M.>"},
		MaxAge: keep, Discard: jetstream.DiscardNew, AllowRollup: true,
	}); err != nil {
		return store{}, err
	}
	return l.open(ctx, job)
}

// isGone reports whether an object, or its whole job, is not on the server.
func isGone(err error) bool {
	return errors.Is(err, jetstream.ErrObjectNotFound) || errors.Is(err, jetstream.ErrBucketNotFound)
}

const (
	chunkBytes = 512 << 10 // half of a server's default limit for a message
	paceBytes  = 16 << 20
	// longest bounds a transfer that does make progress. Without a deadline, NATS would set a short one.
	longest = 6 * time.Hour
)

var errStalled = errors.New("a transfer stalled")

// transfer runs one in its turn. The context that it passes on ends unless progress is called in time.
func (s store) transfer(ctx context.Context, do func(ctx context.Context, progress func()) error) error {
	select {
	case s.transfers <- struct{}{}:
		defer func() { <-s.transfers }()
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	ctx, stop := context.WithTimeout(ctx, longest)
	defer stop()
	ctx, cancel := s.whileConnected(ctx)
	defer cancel(nil)
	watch := time.AfterFunc(stall, func() { cancel(errStalled) })
	defer watch.Stop()
	err := do(ctx, func() { watch.Reset(stall) })
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// put stores an object. NATS would send all of it without waiting for the server's disk, so now and
// then put stores an empty one, which the server acknowledges after all that came before.
func (s store) put(ctx context.Context, name, description string, from io.Reader) error {
	return s.transfer(ctx, func(ctx context.Context, progress func()) error {
		unpaced, before, chunk := 0, s.conn.Stats().Reconnects, min(chunkBytes, s.conn.MaxPayload()/2)
		meta := jetstream.ObjectMeta{Name: name, Description: description, Opts: &jetstream.ObjectMetaOptions{ChunkSize: uint32(chunk)}}
		_, err := s.objects.Put(ctx, meta, readerFunc(func(p []byte) (int, error) {
			if progress(); unpaced >= paceBytes {
				if _, err := s.objects.PutBytes(ctx, "pace", nil); err != nil {
					return 0, err
				}
				unpaced = 0
			}
			n, err := from.Read(p)
			if unpaced += n; s.conn.Stats().Reconnects != before {
				return 0, errReconnected // or the object would be listed without the chunks that were lost
			}
			return n, err
		}))
		return err
	})
}

// provide stores an object unless it is there.
func (s store) provide(ctx context.Context, name hash, write func(io.Writer) error) error {
	if _, err := s.info(ctx, string(name)); !isGone(err) {
		return err
	}
	r, w := io.Pipe()
	defer func() { _ = r.Close() }() // it ends the writer
	go func() {
		chunks := bufio.NewWriterSize(w, chunkBytes)
		w.CloseWithError(errors.Join(write(chunks), chunks.Flush()))
	}()
	return s.put(ctx, string(name), "", r)
}

// find describes an object, and refuses one that does not have the digest that names it.
func (s store) find(ctx context.Context, name hash) (*jetstream.ObjectInfo, error) {
	info, err := s.info(ctx, string(name))
	if err != nil {
		return nil, err
	}
	if digest, err := jetstream.DecodeObjectDigest(info.Digest); err != nil || hash(hex.EncodeToString(digest)) != name {
		return nil, damaged("the stored object " + name.short())
	}
	return info, nil
}

// read passes an object to use, and then verifies its size and digest. A fault of the transfer goes
// before that of use, which would take a broken connection for a broken file.
func (s store) read(ctx context.Context, info *jetstream.ObjectInfo, use func(io.Reader) error) error {
	errDamaged := damaged("the stored object " + oneLine(hash(info.Name).short()))
	if info.Opts != nil && info.Opts.Link != nil {
		return errDamaged
	}
	return s.transfer(ctx, func(ctx context.Context, progress func()) error {
		object, err := s.objects.Get(ctx, info.Name)
		if err != nil {
			return err
		}
		// A read of the object outlasts its context, and a read of this pipe does not.
		r, w := io.Pipe()
		defer context.AfterFunc(ctx, func() { w.CloseWithError(context.Cause(ctx)) })()
		go func() {
			n, err := io.CopyBuffer(w, io.LimitReader(object, int64(info.Size)+1), make([]byte, chunkBytes))
			if now, _ := object.Info(); errors.Is(err, jetstream.ErrDigestMismatch) || err == nil && (uint64(n) != info.Size || now.Digest != info.Digest) {
				err = errDamaged
			}
			w.CloseWithError(err)
			_ = object.Close()
		}()
		from := readerFunc(func(p []byte) (int, error) { progress(); return r.Read(p) })
		fault := use(from)
		if _, err := io.Copy(io.Discard, from); err != nil {
			return err
		}
		return fault
	})
}

// bytes reads an object of up to a limit. It believes a large size only as the bytes arrive.
func (s store) bytes(ctx context.Context, info *jetstream.ObjectInfo, limit uint64) ([]byte, error) {
	if info.Size > limit {
		return nil, damaged(fmt.Sprintf("an object of %d bytes, where %d are the most,", info.Size, limit))
	}
	var data bytes.Buffer
	err := s.read(ctx, info, func(r io.Reader) error {
		data.Grow(int(min(info.Size, 64<<20)) + bytes.MinRead)
		_, err := data.ReadFrom(r)
		return err
	})
	return data.Bytes(), err
}

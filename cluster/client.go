package cluster

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
)

// keep is how long the server holds what a dead client left.
const keep = 7 * 24 * time.Hour

// client is the executor of one job. It remembers nothing of the server's state, but looks, and adds
// what is missing. That one rule covers the first run, a resumed one, and a server that lost its disk.
type client struct {
	*link
	Job
	ticket ticket // without a task
	parts  map[hash]func(io.Writer) error

	preparing sync.Mutex
	touched   bool
	ready     *place
}

// place is where a job's tasks go.
type place struct {
	store
	queue jetstream.Stream
}

// prepare makes the queue, and stores the job's setup. It looks again only if the caller doubts what
// it got before.
func (c *client) prepare(ctx context.Context, doubted *place) (*place, error) {
	c.preparing.Lock()
	defer c.preparing.Unlock()
	if c.ready != nil && c.ready != doubted {
		return c.ready, nil
	}
	first := !c.touched
	c.ready, c.touched = nil, true
	queue, err := c.openQueue(ctx)
	if err != nil {
		return nil, err
	}
	s, err := c.open(ctx, c.ticket.Job)
	if isGone(err) {
		s, err = c.create(ctx, c.ticket.Job)
	} else if err == nil && first {
		c.note("resuming job %s, with the answers that the server has", c.ticket.Job.short())
	}
	if err != nil {
		return nil, err
	}
	for name, write := range c.parts {
		if err := s.provide(ctx, name, write); err != nil {
			return nil, err
		}
	}
	c.ready = &place{s, queue}
	return c.ready, nil
}

// openQueue leaves an existing queue as its operator made it.
func (c *client) openQueue(ctx context.Context) (jetstream.Stream, error) {
	queue, err := c.js.Stream(ctx, queueName)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		queue, err = c.js.CreateStream(ctx, jetstream.StreamConfig{
			Name: queueName, Subjects: []string{taskPrefix + "*.*"}, Retention: jetstream.WorkQueuePolicy, MaxAge: keep, MaxMsgSize: mostNoteBytes,
		})
	}
	if err != nil {
		return nil, err
	}
	config := jetstream.ConsumerConfig{Durable: consumerName, AckWait: 20 * time.Second, MaxAckPending: -1, MaxWaiting: 4 * mostTasks}
	switch consumer, err := queue.Consumer(ctx, consumerName); {
	case errors.Is(err, jetstream.ErrConsumerNotFound):
	case err != nil || c.Lease == 0 || c.Lease == consumer.CachedInfo().Config.AckWait:
		return queue, err
	default:
		config = consumer.CachedInfo().Config
	}
	config.AckWait = cmp.Or(c.Lease, config.AckWait)
	_, err = queue.CreateOrUpdateConsumer(ctx, config)
	return queue, err
}

// errand is a task on its way.
type errand struct {
	ticket
	task   circuit.Task
	at     *place
	offers int
}

// Execute tries again after whatever may pass, until that has lasted for the job's patience.
func (c *client) Execute(ctx context.Context, task circuit.Task) ([]byte, error) {
	e := &errand{ticket: c.ticket, task: task}
	e.Task, _ = hashOf(writingBytes(task)) // a hash does not fail
	done := make(chan *nats.Msg, 1)
	if sub, err := c.conn.ChanSubscribe(e.subject(donePrefix), done); err == nil { // without it, looking still works
		defer func() { _ = sub.Unsubscribe() }()
	}
	var doubted *place
	for worked := time.Now(); ; {
		answer, err := c.advance(ctx, e, doubted)
		switch doubted = nil; {
		case ctx.Err() != nil:
			return nil, context.Cause(ctx)
		case answer != nil || errors.Is(err, ErrTaskFailed) || errors.Is(err, fhe.ErrBadFile):
			return answer, err
		case isFull(err):
			return nil, fmt.Errorf("the server at %s has no room for the job (%w); raise its JetStream storage, or lower Job.Tasks", c.where, err)
		case err == nil:
			worked = time.Now()
			pause(ctx, 2*beat, done)
		case time.Since(worked) >= c.patience():
			return nil, fmt.Errorf("%w: %s has failed for %v (%w); see its log", ErrUnreachable, c.where, c.patience(), err)
		default:
			doubted = e.at
			pause(ctx, beat, nil)
		}
	}
}

func isFull(err error) bool {
	const account, server, storage = 10002, 10023, 10047 // JetStream's codes for resources that ran out
	var refusal *jetstream.APIError
	return errors.As(err, &refusal) && (refusal.ErrorCode == account || refusal.ErrorCode == server || refusal.ErrorCode == storage)
}

// advance returns the answer if it is there, and otherwise sees to it that the task is in the queue.
func (c *client) advance(ctx context.Context, e *errand, doubted *place) (answer []byte, err error) {
	ctx, cancel := c.whileConnected(ctx)
	defer cancel(nil)
	if e.at, err = c.prepare(ctx, doubted); err != nil {
		return nil, err
	}
	// A worker stores the answer and then takes the ticket away, so look in the other order.
	asking, stop := c.briefly(ctx)
	_, unqueued := e.at.queue.GetLastMsgForSubject(asking, e.subject(taskPrefix))
	stop()
	if info, err := e.at.info(ctx, e.answer()); err == nil {
		return e.collect(ctx, info)
	} else if !errors.Is(err, jetstream.ErrObjectNotFound) {
		return nil, err
	} else if !errors.Is(unqueued, jetstream.ErrMsgNotFound) {
		return nil, unqueued
	}
	if e.offers >= mostDeliveries {
		return nil, fmt.Errorf("%w: it left the queue %d times without an answer; see the logs of the workers and the server", ErrTaskFailed, e.offers)
	} else if e.offers > 0 { // a worker dropped it, since something was missing
		if e.at, err = c.prepare(ctx, e.at); err != nil {
			return nil, err
		}
	}
	if err := e.at.provide(ctx, e.Task, writingBytes(e.task)); err != nil {
		return nil, err
	}
	data, _ := json.Marshal(e.ticket) // it has only strings and a number
	if _, err = c.js.Publish(ctx, e.subject(taskPrefix), data); err == nil {
		e.offers++
	}
	return nil, err
}

func (e *errand) collect(ctx context.Context, info *jetstream.ObjectInfo) ([]byte, error) {
	if info.Description == failureMark {
		report, err := e.at.bytes(ctx, info, mostNoteBytes)
		if err != nil {
			return nil, err
		}
		return nil, parseFailure(report)
	}
	answer, err := e.at.bytes(ctx, info, mostObjectBytes)
	if err == nil {
		_ = e.at.remove(ctx, string(e.Task)) // to save room; the job's end does it otherwise
		return answer, nil
	} else if errors.Is(err, fhe.ErrBadFile) || errors.Is(err, errStalled) {
		// It may have lost chunks when the server went down, so have it computed again.
		return nil, e.at.remove(ctx, e.answer())
	}
	return nil, err
}

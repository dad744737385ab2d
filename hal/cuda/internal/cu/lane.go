//go:build !nogpu

package cu

import "cmp"

// depth is how many events a lane has, and so how many transfers can be under way.
const depth = 8

// ticket numbers the steps of a lane from 1 on. Zero is a step that has always finished.
type ticket uint64

// lane is a stream whose steps can be waited for. Step t records event t mod depth, so an old ticket
// finds the event of a later step: waiting for it takes longer, but is never wrong.
type lane struct {
	api    *API
	stream Stream
	events [depth]Event

	last     ticket // the latest step
	followed ticket // the latest step of the other lane that this one is known to come after
}

func (l *lane) open(api *API) error {
	l.api = api
	// A blocking stream would wait for whatever other code in the process puts on the default stream.
	err := create("cuStreamCreate", api.StreamCreate, &l.stream, StreamNonBlocking)
	for i := 0; i < depth && err == nil; i++ {
		err = create("cuEventCreate", api.EventCreate, &l.events[i], EventDisableTiming)
	}
	return err
}

// create sets a handle only on success, since a call that fails may leave anything in its output.
func create[H Stream | Event](name string, call func(*H, uint32) Result, handle *H, flags uint32) error {
	var created H
	err := check(name, call(&created, flags))
	if err == nil {
		*handle = created
	}
	return err
}

// close takes a lane that is open in whole, in part or not at all.
func (l *lane) close() (err error) {
	for _, event := range l.events {
		if event != 0 {
			err = cmp.Or(err, check("cuEventDestroy", l.api.EventDestroy(event)))
		}
	}
	if l.stream != 0 {
		err = cmp.Or(err, check("cuStreamDestroy", l.api.StreamDestroy(l.stream)))
	}
	return err
}

// endStep makes a step of all that was put on the stream since the last one.
func (l *lane) endStep() error {
	l.last++
	return check("cuEventRecord", l.api.EventRecord(l.events[l.last%depth], l.stream))
}

// follow holds back later work on this lane, but not the host, until a step of the other has finished.
func (l *lane) follow(other *lane, step ticket) error {
	if step <= l.followed {
		return nil
	}
	l.followed = step
	return check("cuStreamWaitEvent", l.api.StreamWaitEvent(l.stream, other.events[step%depth], 0))
}

// await blocks until the latest step that shares an event with this one has finished, if there is any.
func (l *lane) await(step ticket) error {
	return check("cuEventSynchronize", l.api.EventSynchronize(l.events[step%depth]))
}

// drain blocks until the stream is empty. This is where the fault of a kernel shows.
func (l *lane) drain() error {
	if l.stream == 0 {
		return nil
	}
	return check("cuStreamSynchronize", l.api.StreamSynchronize(l.stream))
}

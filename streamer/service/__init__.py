"""The live service: frames in, a tracker for each subject, states out, and all of it recorded.

A frame goes from a socket to the `Router`, which hands it to the `Host` where its name is seated. That decodes it, and
its `Subject`'s `Intake` queues it for the recording and for the tracker. In the subject's next turn the tracker takes
it, and the state is published and recorded.

The main process has the sockets, the router and a host for one subject. Every tracking process has a host for a share
of the others, and exchanges batches of messages with the main one. Each of these processes has the threads below.

    Thread          Does                                              Meets the loop through
    the event loop  reads, routes, tracks, publishes; never blocks
    calibrate (2)   loads the kernels; feeds a tracker until it is    a `BackgroundExecutor`. The subject is paused,
                    ready; recalibrates and finishes it               so one thread at a time has a tracker
    score           runs every subject's monitor, in order            a `BatchingExecutor`
    record          writes recordings and checkpoints                 queues that the loop only appends to
    sync            waits for the disk, and closes files              (it meets only `record`)
    terminal, log   draw and print, in the main process alone         queues; what cannot be shown is dropped

An executor's result comes back as a call on the loop. Only the loop touches sockets. With keys, a further thread admits
clients. The page and the embedded broker are processes too.
"""

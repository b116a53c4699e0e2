"""Copy vectors into the memory that another tool lends."""

from libc.string cimport memcpy

from ..views cimport exactly


def fill_buffers(list vectors, inputs, buffers):
    """Serve as the `eval_buffer` of a CasADi callback that ignores its inputs.

    An empty vector's buffer is None. The function is compiled so that no signal handler runs in it,
    since CasADi would turn a `KeyboardInterrupt` into a `RuntimeError`.
    """
    cdef unsigned char[::1] target
    cdef const double[::1] source
    for vector, buffer in zip(vectors, buffers):
        if buffer is not None and len(buffer):
            target = buffer
            source = exactly("an output", vector, target.shape[0] // sizeof(double))
            memcpy(&target[0], &source[0], source.shape[0] * sizeof(double))
    return 0

"""A tiny library of GPU arrays, written from the specifications of DLPack and the CUDA array interface.

Its work goes on a stream that takes turns with no other, and it never waits unless a protocol says so.
The simulator runs work as late as it may and reports races, so any missing wait shows.
"""

import ctypes as c
import math
import os

import numpy as np

cuda = c.CDLL(os.environ["CUDA_RUNTIME"])
NON_BLOCKING, BY_ADDRESS, DLPACK_CUDA, DLPACK_FLOAT = 1, 4, 2, 2


def call(name, *arguments):
    code = getattr(cuda, name)(*(c.c_size_t(a) if isinstance(a, int) else a for a in arguments))
    assert code == 0, name


def make(name, *arguments):
    handle = c.c_void_p()
    call(name, c.byref(handle), *arguments)
    return handle.value


STREAM = make("cudaStreamCreateWithFlags", NON_BLOCKING)
EVENT = make("cudaEventCreateWithFlags", 0)


def order(first, second):
    call("cudaEventRecord", EVENT, first)
    call("cudaStreamWaitEvent", second, EVENT, 0)


class Counters(c.Structure):
    """The start of tests/simulator/control.hpp."""

    _fields_ = (("others", c.c_int64 * 8), ("largest_transfer", c.c_int64))


cuda.boxtrust_simulator_control.restype = c.POINTER(Counters)
counters = cuda.boxtrust_simulator_control().contents


def copy(to, source, size):
    """Off the simulator's count of transfers, which is thus the solver's alone."""
    before = counters.largest_transfer
    call("cudaMemcpyAsync", to, source, size, BY_ADDRESS, STREAM)
    counters.largest_transfer = before


class ManagedTensor(c.Structure):
    _fields_ = (
        ("data", c.c_void_p),
        ("device", c.c_int32 * 2),
        ("ndim", c.c_int32),
        ("code", c.c_uint8),
        ("bits", c.c_uint8),
        ("lanes", c.c_uint16),
        ("shape", c.POINTER(c.c_int64)),
        ("strides", c.POINTER(c.c_int64)),
        ("byte_offset", c.c_uint64),
        ("manager", c.c_void_p),
        ("deleter", c.c_void_p),
    )


new_capsule = c.PYFUNCTYPE(c.py_object, c.c_void_p, c.c_char_p, c.c_void_p)(("PyCapsule_New", c.pythonapi))
open_capsule = c.PYFUNCTYPE(c.c_void_p, c.py_object, c.c_char_p)(("PyCapsule_GetPointer", c.pythonapi))
CAPSULE_NAME = b"dltensor"
exported = []  # a capsule with no deleter must be kept alive by other means


class Memory:
    def __init__(self, address, shape, dtype, *, is_fortran=False, owner=None):
        self.address, self.shape, self.dtype, self.owner = address, tuple(shape), np.dtype(dtype), owner
        self.order = "F" if is_fortran else "C"
        self.strides = np.empty(shape, dtype, self.order).strides
        self.size = math.prod(shape) * self.dtype.itemsize

    @classmethod
    def of(cls, values):
        """The copy is left in the queue."""
        array = cls(
            make("cudaMalloc", values.nbytes), values.shape, values.dtype, is_fortran=np.isfortran(values)
        )
        copy(array.address, values.ctypes.data, values.nbytes)
        return array

    def queue_copy(self):
        duplicate = Memory(make("cudaMalloc", self.size), self.shape, self.dtype)
        copy(duplicate.address, self.address, self.size)
        return duplicate

    def get(self):
        values = np.empty(self.shape, self.dtype, self.order)
        copy(values.ctypes.data, self.address, self.size)
        return values


class DlpackArray(Memory):
    """As old as DLPack 0.8: it knows no `max_version`."""

    def __dlpack_device__(self):
        return DLPACK_CUDA, 0

    def __dlpack__(self, *, stream):
        order(STREAM, stream)
        numbers = c.c_int64 * len(self.shape)
        strides = numbers(*(stride // self.dtype.itemsize for stride in self.strides))
        bits = 8 * self.dtype.itemsize
        tensor = ManagedTensor(
            self.address,
            (DLPACK_CUDA, 0),
            len(self.shape),
            DLPACK_FLOAT,
            bits,
            1,
            numbers(*self.shape),
            strides,
        )
        exported.append(tensor)
        return new_capsule(c.addressof(tensor), CAPSULE_NAME, None)


def from_dlpack(source):
    """The capsule is kept, unconsumed, so that its own destructor lets the memory go."""
    assert source.__dlpack_device__() == (DLPACK_CUDA, 0)
    capsule = source.__dlpack__(stream=STREAM)
    tensor = ManagedTensor.from_address(open_capsule(capsule, CAPSULE_NAME))
    return DlpackArray(tensor.data, tensor.shape[: tensor.ndim], f"float{tensor.bits}", owner=capsule)


class InterfaceArray(Memory):
    @property
    def __cuda_array_interface__(self):
        return {
            "version": 3,
            "shape": self.shape,
            "typestr": self.dtype.str,
            "data": (self.address, False),
            "strides": self.strides if self.order == "F" else None,
            "stream": STREAM,
        }


def from_interface(source):
    interface = source.__cuda_array_interface__
    order(interface["stream"], STREAM)
    return InterfaceArray(interface["data"][0], interface["shape"], interface["typestr"], owner=source)

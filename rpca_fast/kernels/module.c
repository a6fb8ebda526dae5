/* The way from Python to the kernels: check each array, and let go of the interpreter's lock. */

#define Py_LIMITED_API 0x030b0000
#include <Python.h>
#include <ctype.h>
#include <string.h>

#include "kernels.h"

enum { MOST_ARGUMENTS = 12 };

/* Each word of a signature is an argument: "." for a number, or the axes of an array. A letter is
   one length throughout, a digit is itself, and an array in capitals is written to. */
static int has_shape(const Py_buffer *view, const char *word, Py_ssize_t *lengths) {
    if (strcmp(view->format, "d") || view->ndim != (int)strlen(word)) return 0;
    for (int axis = 0; axis < view->ndim; axis++) {
        Py_ssize_t *length = lengths + tolower(word[axis]);
        if (*length < 0) *length = isdigit(word[axis]) ? word[axis] - '0' : view->shape[axis];
        if (*length != view->shape[axis]) return 0;
    }
    return 1;
}

static PyObject *call(Kernel *kernel, const char **signature, PyObject *arguments) {
    Py_buffer views[MOST_ARGUMENTS];
    Matrix arrays[MOST_ARGUMENTS];
    double numbers[MOST_ARGUMENTS];
    Py_ssize_t lengths['z' + 1];
    int n_arrays = 0, n_numbers = 0, done;
    memset(lengths, -1, sizeof lengths);

    for (int i = 0; signature[i] && !PyErr_Occurred(); i++) {
        const char *word = signature[i];
        PyObject *argument = PyTuple_GetItem(arguments, i);
        Py_buffer *view = views + n_arrays;
        int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (islower(*word) ? 0 : PyBUF_WRITABLE);
        if (argument && *word == '.') {
            numbers[n_numbers++] = PyFloat_AsDouble(argument);
        } else if (argument && !PyObject_GetBuffer(argument, view, flags)) {
            if (has_shape(view, word, lengths))
                arrays[n_arrays] = (Matrix){
                    view->buf, view->ndim > 1 ? view->shape[0] : 1, view->shape[view->ndim - 1]};
            else
                PyErr_Format(PyExc_ValueError, "argument %d is not float64 of shape %s", i, word);
            n_arrays++;
        }
    }
    if (!PyErr_Occurred()) {
        Py_BEGIN_ALLOW_THREADS
        done = kernel(arrays, numbers);
        Py_END_ALLOW_THREADS
        if (!done) PyErr_NoMemory();
    }
    while (n_arrays) PyBuffer_Release(views + --n_arrays);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

#define OFFER(kernel, ...) \
    static PyObject *call_##kernel(PyObject *module, PyObject *arguments) { \
        return call(kernel, (const char *[]){__VA_ARGS__, NULL}, arguments); \
    }

OFFER(pull, "np", "p", ".", "N", "P", "1")
OFFER(shrink, "np", "np", ".", ".", ".", "NP", "NP", "3")
OFFER(shrink_narrow, "np", "pr", "rp", ".", ".", ".", "NP", "3", "PP")
OFFER(split, "np", "r", "rp", ".", ".", ".", "RN", "PN", "N", "N")

static PyMethodDef methods[] = {
    {"pull", call_pull, METH_VARARGS},
    {"shrink", call_shrink, METH_VARARGS},
    {"shrink_narrow", call_shrink_narrow, METH_VARARGS},
    {"split", call_split, METH_VARARGS},
    {NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_compiled", .m_methods = methods};

PyMODINIT_FUNC PyInit__compiled(void) { return PyModuleDef_Init(&definition); }

"""Maximum-likelihood decoding by trying every codeword."""

from chiphost.arrays import F32, I64, U8
from chiphost.model.kernels.checks import MAX_LLR
from chiphost.model.kernels.elementary import clamp
from chiphost.model.kernels.jit import kernel
from chiphost.model.kernels.lanes import floats, load, maximum, minimum, store


@kernel
def search_codebook(codebook: U8, llr: F32, posterior: F32, costs: F32, best: F32) -> None:
    """Max-log posteriors, whose signs spell the likeliest codeword.

    A codeword costs the sizes of the LLRs that it contradicts. `costs` and `best` are scratch,
    with a row for each value of each bit.
    """
    n = codebook.shape[1]
    for block in range(len(llr)):
        for node in range(n):
            value = load(llr, block * n + node)
            store(costs, 2 * node, maximum(0.0 - value, 0.0))
            store(costs, 2 * node + 1, maximum(value, 0.0))
            store(best, 2 * node, floats(1e38))
            store(best, 2 * node + 1, floats(1e38))
        for word in range(len(codebook)):
            cost = floats(0.0)
            for node in range(n):
                cost += load(costs, 2 * node + codebook[word, node])
            for node in range(n):
                row = 2 * node + codebook[word, node]
                store(best, row, minimum(load(best, row), cost))
        for node in range(n):
            margin = load(best, 2 * node + 1) - load(best, 2 * node)
            store(posterior, block * n + node, clamp(margin, MAX_LLR))


@kernel
def nearest_codewords(columns: F32, received: F32, nearest: I64, costs: F32) -> None:
    """For each frame, the column (n, codewords) of 0 and 1 that its values contradict least.

    This is a matrix product, but BLAS's threads make one this small 20 times slower on a busy PC.
    """
    n, words = columns.shape
    for frame in range(len(received)):
        for word in range(words):
            costs[word] = 0.0
        for node in range(n):
            value = received[frame, node]
            for word in range(words):
                costs[word] += value * columns[node, word]
        best, least = 0, costs[0]
        for word in range(1, words):
            if costs[word] < least:
                best, least = word, costs[word]
        nearest[frame] = best

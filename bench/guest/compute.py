# Prints the nanoseconds that each round of ordinary interpreter work takes.
import time


def fibonacci(n):
    return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)


def work():
    fibonacci(22)
    counts = {}
    for number in range(40_000):
        word = f"w{number * 7919 % 1009}"
        counts[word] = counts.get(word, 0) + 1
    " ".join(sorted(counts, key=counts.get)).upper().split()


def timed(_):
    start = time.perf_counter_ns()
    work()
    print("python", time.perf_counter_ns() - start)


# V8 never optimises a call that is under way, and a `for` loop would keep all the rounds in one call of the interpreter.
# Whether that call began before or after the optimised code was ready would then decide the figure. `map` calls it anew.
list(map(timed, range(41)))

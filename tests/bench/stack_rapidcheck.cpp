// The model of stack_model.c, for RapidCheck: stack_rapidcheck CASES STEPS.
// Prints the steps taken and the seconds they took.
#include <rapidcheck.h>
#include <rapidcheck/state.h>

#include <array>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <forward_list>
#include <string>

static constexpr int capacity = 32;
static constexpr int max_value = 1000;
static long steps_taken;

struct Stack {
    std::forward_list<int> nodes;
    int depth = 0;
};

struct Model {
    int depth = 0;
    std::array<int, capacity> values{};

    int top(int popped = 0) const
    {
        return depth > popped ? values[depth - popped - 1] : -1;
    }
};

using Command = rc::state::Command<Model, Stack>;

static void crosscheck(const Stack &stack, int depth, int top)
{
    steps_taken++;
    RC_ASSERT(stack.depth == depth);
    RC_ASSERT((stack.nodes.empty() ? -1 : stack.nodes.front()) == top);
}

struct Push : Command {
    int value = *rc::gen::inRange(0, max_value + 1);

    void checkPreconditions(const Model &model) const override
    {
        RC_PRE(model.depth < capacity);
    }
    void apply(Model &model) const override
    {
        model.values[model.depth++] = value;
    }
    void run(const Model &before, Stack &stack) const override
    {
        stack.nodes.push_front(value);
        stack.depth++;
        crosscheck(stack, before.depth + 1, value);
    }
};

struct Pop : Command {
    void checkPreconditions(const Model &model) const override
    {
        RC_PRE(model.depth > 0);
    }
    void apply(Model &model) const override
    {
        model.values[--model.depth] = 0;
    }
    void run(const Model &before, Stack &stack) const override
    {
        RC_ASSERT(stack.nodes.front() == before.top());
        stack.nodes.pop_front();
        stack.depth--;
        crosscheck(stack, before.depth - 1, before.top(1));
    }
};

struct Size : Command {
    void run(const Model &before, Stack &stack) const override
    {
        RC_ASSERT(stack.depth == before.depth);
        crosscheck(stack, before.depth, before.top());
    }
};

// RapidCheck at its fastest: a precondition that fails throws, so none is left to fail.
static rc::Gen<std::shared_ptr<const Command>> possible_command(const Model &model)
{
    using rc::state::gen::execOneOfWithArgs;
    if (model.depth == 0)
        return execOneOfWithArgs<Push, Size>()();
    if (model.depth == capacity)
        return execOneOfWithArgs<Pop, Size>()();
    return execOneOfWithArgs<Push, Pop, Size>()();
}

int main(int argc, char **argv)
{
    if (argc != 3) {
        std::fputs("usage: stack_rapidcheck CASES STEPS\n", stderr);
        return 2;
    }
    setenv("RC_PARAMS", (std::string("seed=1 max_success=") + argv[1]).c_str(), 1);
    // A sequence's length is drawn evenly up to the size, so this gives STEPS on average.
    const int size = 2 * std::stoi(argv[2]);
    const auto start = std::chrono::steady_clock::now();
    const bool passed = rc::check([size] {
        const Model model;
        Stack stack;
        const auto commands =
            *rc::gen::resize(size, rc::state::gen::commands(model, &possible_command));
        rc::state::runAll(commands, model, stack);
    });
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
    std::printf("%ld %f\n", steps_taken, taken.count());
    return passed ? 0 : 1;
}

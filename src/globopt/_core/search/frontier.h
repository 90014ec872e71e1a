// The storage behind a search: a pool of nodes in size classes, and a heap that gives the least bound first.
#pragma once

#include <stddef.h>

#include <algorithm>
#include <atomic>
#include <limits>
#include <memory>
#include <thread>
#include <vector>

class NodeQueue {
public:
    // Returns at least `size` bytes, and their number in `capacity`.
    void* allocate(int size, int* capacity) {
        const size_t size_class = (size + kGrain - 1) / kGrain, bytes = size_class * kGrain;
        *capacity = static_cast<int>(bytes);
        if (size_class >= spare_.size()) spare_.resize(size_class + 1, nullptr);
        if (void* node = spare_[size_class]) {
            spare_[size_class] = *static_cast<void**>(node);
            return node;
        }
        if (bytes > left_) {
            // Whole grains, since nodes are cut from the block's end and must be aligned.
            const size_t block = std::max(bytes, std::clamp<size_t>(pooled_ / 4, 1 << 13, 1 << 22) / kGrain * kGrain);
            blocks_.push_back(std::unique_ptr<char[]>(new char[block]));
            pooled_ += left_ = block;
        }
        left_ -= bytes;
        return blocks_.back().get() + left_;
    }

    void release(void* node, int capacity) {
        *static_cast<void**>(node) = spare_[capacity / kGrain];
        spare_[capacity / kGrain] = node;
    }

    void push(double bound, long long serial, void* node) {
        heap_.push_back({bound, serial, node});
        std::push_heap(heap_.begin(), heap_.end());
    }

    void* pop() {
        std::pop_heap(heap_.begin(), heap_.end());
        void* node = heap_.back().node;
        heap_.pop_back();
        return node;
    }

    double least() const { return heap_.empty() ? std::numeric_limits<double>::infinity() : heap_.front().bound; }
    bool empty() const { return heap_.empty(); }
    size_t size() const { return heap_.size(); }
    double bytes() const { return static_cast<double>(pooled_ + heap_.capacity() * sizeof(Item)); }

    // Held for well under a microsecond, so spinning beats sleeping.
    void lock() {
        while (locked_.exchange(true, std::memory_order_acquire)) std::this_thread::yield();
    }
    void unlock() { locked_.store(false, std::memory_order_release); }
    void wait() { std::this_thread::yield(); }

private:
    struct Item {
        double bound;
        long long serial;
        void* node;
        bool operator<(const Item& other) const {
            return bound != other.bound ? bound > other.bound : serial > other.serial;
        }
    };
    static constexpr size_t kGrain = 32;

    std::vector<Item> heap_;
    std::vector<void*> spare_;  // per size class, a list threaded through the free nodes
    std::vector<std::unique_ptr<char[]>> blocks_;
    size_t left_ = 0, pooled_ = 0;
    std::atomic<bool> locked_{false};
};

// Records of doubles that the cells of a search share: the vertices of simplices, or the rays of cones.
#pragma once

#include <stddef.h>

#include <vector>

class SharedPoints {
public:
    void set_width(int width) { width_ = width; }

    // A record that nothing holds yet. Its entries are unset, and earlier pointers become invalid.
    int add() {
        if (free_ < 0) {
            values_.resize(values_.size() + width_);
            holders_.push_back(0);
            return static_cast<int>(holders_.size()) - 1;
        }
        const int id = free_;
        free_ = holders_[id];
        holders_[id] = 0;
        return id;
    }

    double* at(int id) { return values_.data() + static_cast<size_t>(id) * width_; }
    void hold(int id) { ++holders_[id]; }

    void release(int id) {
        if (--holders_[id] == 0) {
            holders_[id] = free_;
            free_ = id;
        }
    }

    double bytes() const { return 8.0 * values_.capacity() + 4.0 * holders_.capacity(); }

private:
    std::vector<double> values_;
    std::vector<int> holders_;  // of a free record: the next free one
    int width_ = 0, free_ = -1;
};

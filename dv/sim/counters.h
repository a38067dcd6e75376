// Takes the place of two parts of Verilator's coverage runtime, in each file of a build.
//
// Its counter for signals of over 64 bits is wrong in version 5.048: a toggle of bit n also
// counts for bits n + 32, n + 64 and so on. And its writer takes longer than a short test.
//
// The file that this writes has a line for each point, which is the same in every run of a build.
// The last line has a digit for each point: 1 if it was hit.

#include <cstring>
#include <fstream>
#include <initializer_list>
#include <string>
#include <vector>

namespace counters {

// Each bit has two counters: its falls, then its rises.
static inline void toggles(int width, uint32_t* counts, QData now, QData before) {
    QData changed = (now ^ before) & (~QData{0} >> (64 - width));
    for (; changed; changed &= changed - 1) {
        const int bit = __builtin_ctzll(changed);
        counts[2 * bit + ((now >> bit) & 1)] = 1;
    }
}

static inline void wide_toggles(int width, uint32_t* counts, WDataInP now, WDataInP before) {
    for (int word = 0; width > 0; ++word, width -= 32, counts += 2 * 32) {
        toggles(width < 32 ? width : 32, counts, now[word], before[word]);
    }
}

// A name or a value from a point's description.
struct Word {
    const char* text = nullptr;
    int number = 0;
    Word(const char* text) : text{text} {}
    Word(int number) : number{number} {}
};

struct File {
    static inline std::string points;
    static inline std::vector<const uint32_t*> counts;

    static void add(const uint32_t* count, std::initializer_list<Word> words) {
        for (const Word *name = words.begin(), *end = words.end(); name < end; name += 2) {
            // The instances of a module are merged, so a point's place in the hierarchy is dropped.
            if (!*name->text || !std::strcmp(name->text, "hier")) continue;
            points.append("\1").append(name->text).append("\2");
            const Word* value = name + 1;
            value->text ? points.append(value->text) : points.append(std::to_string(value->number));
        }
        points += '\n';
        counts.push_back(count);
    }

    static void write() {
        for (const uint32_t* count : counts) points += *count ? '1' : '0';
        counts.clear();
        std::ofstream{"coverage.dat"} << points;
    }
};

}  // namespace counters

#undef VL_COVER_INSERT
#define VL_COVER_INSERT(context, name, count, ...) counters::File::add(count, {__VA_ARGS__})
#define VL_COV_TOGGLE_CHG_ST_I counters::toggles
#define VL_COV_TOGGLE_CHG_ST_Q counters::toggles
#define VL_COV_TOGGLE_CHG_ST_W counters::wide_toggles
#define VerilatedCov counters::File

// Vectors and matrices in tables of text: each file is read exactly, or refused.
#include <random>

#include "src/io/array_file.hpp"
#include "tests/support/backends.hpp"

namespace boxtrust::testing {
namespace {

using detail::concat;
using Values = std::vector<Real>;

/// Nothing if the file is refused.
std::optional<Values> table_vector(const std::string& text, Index size,
                                   std::string_view part = {}) {
  try {
    return detail::read_vector({"t", text}, size, part);
  } catch (const InvalidInput&) {
    return std::nullopt;
  }
}

std::string table_fault(const std::string& text, Index size = 3, std::string_view part = {}) {
  return message_of([&] { detail::read_vector({"t", text}, size, part); });
}

TEST(Tables, LayoutsOfOneVector) {
  for (const char* text : {"Plant 1,1.5\nPlant 2,2.5\nPlant 3,3.5",
                           "Plant 1 east,1.5\nPlant 2 east,2.5\nPlant 3 east,3.5",
                           "Plant #1,1.5\nUnit 3 #2,2.5\nPlant #3,3.5",
                           "Plant 1 1.5\nPlant 2 2.5\nPlant 3 3.5",
                           "New York 1.5\nBoston 2.5\nLos Angeles 3.5",
                           "x[0] = 1.5\nx[1] = 2.5\nx[2] = 3.5",
                           "2024-01-01,1.5\n2024-01-02,2.5\n2024-01-03,3.5",
                           "01.02.2024;1,5\n02.02.2024;2,5\n03.02.2024;3,5",
                           "2024-01-01 12:00 1.5\n2024-01-01 13:00 2.5\n2024-01-01 14:00 3.5",
                           "2024Q1,2024Q2,2024Q3\n1.5,2.5,3.5",
                           "1st,1.5\n2nd,2.5\n3rd,3.5",
                           "\"Smith, J\",1.5\n\"O\"\"Neil\",2.5\nLee,3.5",
                           "year,value\n2021,1.5\n2023,2.5\n2024,3.5",
                           "name,2024\na,1.5\nb,2.5\nc,3.5",
                           "lower,1.5,2.5,3.5",
                           ",0,1,2\n0,1.5,2.5,3.5",
                           "x =\n\n    1.5000\n    2.5000\n    3.5000\n",
                           "Bounds for 2024\n\na 1.5\nb 2.5\nc 3.5",
                           "[[1.5],\n [2.5],\n [3.5]]",
                           "1.5,\t2.5,\t3.5",
                           "\t1.5\n2.5\t\n3.5",
                           "1.5 # first\n2.5# second\n3.5",
                           "\"x\"\n\"1\" 1.5\n\"2\" 2.5\n\"3\" 3.5",
                           "| name | x |\n|---|---|\n| a | 1.5 |\n| b | 2.5 |\n| c | 3.5 |",
                           ",,\n,1.5,\n,2.5,\n,3.5,",
                           "Title,,\nname,value,unit\na,1.5,kg\nb,2.5,kg\nc,3.5,kg",
                           "Year,2024\n\nname,value\na,1.5\nb,2.5\nc,3.5",
                           "2024 budget\n1.5\n2.5\n3.5",
                           "Start, 2024\n1.5\n2.5\n3.5",
                           "#,x\n7,1.5\n8,2.5\n11,3.5",
                           "1,5 2,5 3,5",
                           "1.5 ,\t2.5 ,\t3.5",
                           "Report\n\"\"\nx\n1.5\n2.5\n3.5",
                           "Report 2024\na, 1.5\nb, 2.5\nc, 3.5",
                           "Start values\n0 1.5\n1 2.5\n2 3.5",
                           "Plant 1 1,5\nPlant 2 2,5\nPlant 3 3,5",
                           "\"Plant\nA\",1.5\n\"B\r\nand\r\nC\",2.5\nD,3.5"}) {
    EXPECT_EQ(table_vector(text, 3), (Values{1.5, 2.5, 3.5})) << text << '\n' << table_fault(text);
    EXPECT_FALSE(table_vector(text, 2) || table_vector(text, 4) || table_vector(text, 6)) << text;
  }
  EXPECT_EQ(table_vector("1 234,5\n0,5\n12 000,25", 3), (Values{1234.5, 0.5, 12000.25}));
  EXPECT_EQ(table_vector("x\n7,5\n2,5\n3,25", 3), (Values{7.5, 2.5, 3.25}));
  EXPECT_EQ(table_vector("# id,value\n101,5\n205,7\n317,9", 3), (Values{5, 7, 9}));
  EXPECT_EQ(table_vector("1.#INF00e+000 2 -1.#INF", 3), (Values{infinity, 2, -infinity}));
}

TEST(Tables, WhatCouldBeMisreadIsRefused) {
  for (const auto& [text, cause] : std::vector<std::pair<std::string, std::string>>{
           {"a,1\nb,2\nc,3\nd,4", "has 4 numbers, and the problem needs 3"},
           {"a,1\nb,2\nTotal,3", "t:3: the file has 3 numbers with this row, which is the total"},
           {"1\n2\nabc\n3\n4\n5", "t:3: \"abc\" is not a number"},
           {"a,1\nb,oops\nc,3\nd,4\ne,5", "t:2: \"oops\" is not a number"},
           {"name,x\na,\nb,1\nc,2\nd,3", "t:2: the cell in column 2 is empty"},
           {"Bounds for 2024\na 1\nb 2", "may be a title, or a label and the first number"},
           {"1,000\n2,000\n3,000", "one number with its thousands set apart, or a row number"},
           {"1 000\n2 000\n3 000", "one number with its thousands set apart, or a row number"},
           {"Wert\n1 234,50\n2 345,00\n3 456,75", "one number with its thousands set apart"},
           {"0,\n1,\n2,", "a number, or a row number whose value is missing"},
           {"name,x\na,1,5\nb,2,25\nc,7,75",
            "t:1: this header has 2 cells, and the rows below it have 3"},
           {"Name;Wert\na;1 200\nb;1 500\nc;2 500", "as well as a semicolon"},
           {"a,1 200\nb,1 500\nc,2 500", "as well as a comma"},
           {"[2 1; 0 3; 5 4]", "as well as a semicolon"},
           {"1;5 kg\n2;6 kg\n3;7 kg", "\"5 kg\" is not a number"},
           {"a,####\nb,1\nc,2\nd,3", "t:1: \"####\" is not a number"},
           {"\u20131.5\n1\n2\n3", "is not a number"},
           {"a,0.33\nb,0.33\nTotal,0.67", "which is the total"},
           {"Report 2024\na 1,5\nb 2,5\nc 3,5", "may be a title"},
           {"1;;2;3", "the cell in column 2 is empty"},
           {"a,b,c,d\n1,2,3,", "the cell in column 4 is empty"},
           {"1,2,3,x", "\"x\" is not a number"},
           {"2x,1,2,3", "\"2x\" is not a number"},
           {"#DIV/0!\n1\n2\n3", "t:1: \"#DIV/0!\" is not a number"},
           {"x\n1\n\"\"\n2\n3", "t:3: the cell in column 1 is empty"},
           {"1\n-1.#IND\n3", "t:2: \"-1.#IND\" is not a number"},
           {"\tx\n0\t\n1\t\n2\t", "t:2: the cell in column 2 is empty"},
           {"id,x\n1,NA\n2,NA\n3,NA", "\"NA\" is not a number"},
           {"1;15%\n2;20%\n3;5%", "\"15%\" is not a number"},
           {"id,x\n101,5\n102\n103,9", "t:3: the cell in column 2 is empty"},
           {"lower,upper\n0,5\n1,6\n2,7", "name one, as in t:upper"},
           {"lower, upper\n0,5\n0,6\n0,7", "reads as 0.5 0.6 0.7 or as a wider table"},
           {"1,5\n2,7\n3,9", "reads as 1.5 2.7 3.9 or as 5 7 9"},
           {"Plant 1,5\nPlant 2,7\nPlant 3,9", "reads as 1.5 2.7 3.9 or as 5 7 9"},
           {"x =\n 1.0e-04 *\n 1 2 3", "t:2: \"1.0e-04 *\" is a common factor"}}) {
    EXPECT_CONTAINS(table_fault(text), cause) << text;
  }
}

TEST(Tables, AColumnOrARowIsNamed) {
  const std::string text = "name;Lower;upper\na;1,5;4\nb;2;\nc;1.000;6";
  EXPECT_EQ(table_vector(text, 3, "lower"), (Values{1.5, 2, 1000}));
  EXPECT_EQ(table_vector(text, 3, "2"), (Values{1.5, 2, 1000}));
  EXPECT_EQ(table_vector(text, 2, "a"), (Values{1.5, 4}));
  EXPECT_EQ(table_vector("0,5\n1,6\n2,7", 3, "1"), (Values{0, 1, 2}));
  EXPECT_EQ(table_vector("# lower upper\n0 5\n1 6\n2 7", 3, "lower"), (Values{0, 1, 2}));
  EXPECT_CONTAINS(table_fault(text, 3, "upper"), "t:3: the cell in column 3 is empty");
  EXPECT_CONTAINS(table_fault(text, 3, "top"), R"(the columns with numbers are "Lower", "upper")");
  EXPECT_CONTAINS(table_fault("x,x\n1,2\n3,4", 2, "x"), "two columns or two rows are called");
}

TEST(Tables, WhatIsSkippedIsNoted) {
  detail::Notes notes;
  detail::read_vector({"t", "Bounds\n\nname;x\na;1,5\nb;2"}, 2, {}, &notes);
  EXPECT_EQ(notes, (detail::Notes{R"(t:1: skipped the title "Bounds")",
                                  R"(t:3: skipped the header "name;x")",
                                  R"(t:4: skipped the labels in column 1, such as "a")",
                                  "t: read commas as decimal marks"}));
  notes.clear();
  detail::read_vector({"t", "a;1.000\n#2 oil;9\nb;750"}, 2, {}, &notes);
  ASSERT_EQ(notes.size(), 3U);
  EXPECT_CONTAINS(notes[1], R"(t:3: skipped the comment "2 oil;9")");
  EXPECT_CONTAINS(notes[2], "read points as decimal marks");
}

TEST(Tables, DenseMatrices) {
  for (const char* text :
       {"1,0\n2,3", "1 0\n2 3", "1,0;0\n2;3,0", ",0,1\n0,1,0\n1,2,3", "Q\n,a,b\na,1,0\nb,2,3",
        "[[1, 0],\n [2, 3]]", "\"a\" \"b\"\n\"1\" 1 0\n\"2\" 2 3"}) {
    const detail::HostCsr matrix = detail::read_matrix({"t", text});
    EXPECT_EQ(matrix.values, (Values{1, 2, 3})) << text;
    EXPECT_EQ(matrix.indices, (std::vector<Index>{0, 0, 1})) << text;
    EXPECT_EQ(matrix.columns, 2) << text;
  }
  const auto fault = [](const char* name, const char* text) {
    return message_of([&] { detail::read_matrix({name, text}); });
  };
  EXPECT_CONTAINS(fault("t", "1,2,3\n4,5\n6,7,8"), "t:2: the cell in column 3 is empty");
  EXPECT_CONTAINS(fault("t", "1,2\n3,inf"), "row 2 and column 2 (counting from 1) is inf");
  EXPECT_CONTAINS(fault("t.mtx", "2 2 2\n1 1 1\n2 2 1"), "a Matrix Market file starts with");
}

/// A random vector in a random layout. The values are eighths, which every notation gives exactly.
class RandomTable {
 public:
  explicit RandomTable(unsigned seed) : random_(seed) {
    const int scale = pick({8, 8, 1, 1});  // integers, or eighths
    const int least = pick({0, -2000});
    values.resize(pick({2, 3, 3, 4, 6, 9}));
    for (Real& value : values) {
      value = (least + static_cast<int>(random_() % pick({20U, 4000U}))) * scale / 8.0;
    }
    has_decimal_comma_ = pick({false, false, true});
    separator_ = has_decimal_comma_ ? pick({";", "\t", "; "})
                                    : pick({",", ",", ", ", ";", "\t", " ", "   ", "|"});
    line_end_ = pick({"\n", "\r\n"});
    quotes_all_ = pick({false, false, false, true});
    text = pick({"", "", "\uFEFF"});
    if (const std::string title =
            pick({"", "", "Start values", "Bounds for 2024", "# saved 1 May"});
        !title.empty()) {
      text += title + line_end_ + pick({line_end_, std::string()});
    }
    pick({false, true, true}) ? write_column() : write_row();
  }

  Values values;
  std::string text;
  std::string part;

 private:
  template <class T>
  T pick(std::initializer_list<T> choices) {
    return choices.begin()[random_() % choices.size()];
  }

  [[nodiscard]] std::string number(Real value) const {
    std::string digits = concat(value);
    std::replace(digits.begin(), digits.end(), '.', has_decimal_comma_ ? ',' : '.');
    return digits;
  }

  void write(const std::vector<std::string>& cells) {
    for (std::size_t k = 0; k < cells.size(); ++k) {
      const bool is_quoted =
          quotes_all_ ||
          (separator_[0] == ' ' && (cells[k].empty() || cells[k].find(' ') != std::string::npos));
      text += (k == 0 ? "" : separator_) + (is_quoted ? '"' + cells[k] + '"' : cells[k]);
    }
    text += line_end_;
  }

  void write_row() {
    const bool has_label = pick({false, true});
    std::vector<std::string> header(has_label ? 1 : 0, "name");
    std::vector<std::string> cells(has_label ? 1 : 0, pick({"lower", "Run 7", "2024-05-01"}));
    for (const Real value : values) {
      header.push_back(concat('x', header.size()));
      cells.push_back(number(value));
    }
    if (pick({false, true})) {
      write(header);
    }
    write(cells);
  }

  void write_column() {
    enum Labels : std::uint8_t { none, words, numbered_words, dates, from_zero, from_one, ids };
    const Labels labels = pick({none, words, numbered_words, dates, from_zero, from_one, ids});
    const bool is_wide = pick({false, false, true});
    // Without a header nothing could tell "101,5" from a number with a decimal comma.
    if (is_wide || labels == ids || pick({false, true})) {
      std::vector<std::string> header(labels == none ? 0 : 1,
                                      labels == ids ? "id" : pick({"name", "", "item"}));
      header.emplace_back("lower");
      header.resize(header.size() + (is_wide ? 1 : 0), "upper");
      part = is_wide ? "lower" : "";
      write(header);
    }
    for (Index i = 0; i < std::ssize(values); ++i) {
      const std::array<std::string, 7> label{"",
                                             concat("item_", static_cast<char>('a' + i)),
                                             concat("Plant ", i + 1),
                                             concat("2024-03-1", i),
                                             concat(i),
                                             concat(i + 1),
                                             concat(101 + 3 * i)};
      std::vector<std::string> cells(labels == none ? 0 : 1, label.at(labels));
      cells.push_back(number(values[i]));
      cells.resize(cells.size() + (is_wide ? 1 : 0), number(values[i] + 1));
      write(cells);
    }
  }

  std::mt19937 random_;
  std::string separator_, line_end_;
  bool has_decimal_comma_, quotes_all_;
};

TEST(Tables, RandomLayoutsAreReadExactlyOrRefused) {
  constexpr unsigned files = 3000;
  unsigned refused = 0;
  for (unsigned seed = 0; seed < files; ++seed) {
    const RandomTable table(seed);
    const Index n = std::ssize(table.values);
    const std::optional<Values> read = table_vector(table.text, n, table.part);
    refused += read ? 0 : 1;
    ASSERT_EQ(read.value_or(table.values), table.values) << "seed " << seed << '\n' << table.text;
    for (const Index wrong : {Index{1}, n - 1, n + 1, n + 2, 2 * n}) {
      ASSERT_FALSE(table_vector(table.text, wrong, table.part))
          << "seed " << seed << ", as " << wrong << " numbers\n"
          << table.text;
    }
  }
  RecordProperty("refused", static_cast<int>(refused));
  EXPECT_LT(refused, files / 20) << "only files with two readings may be refused";
}

}  // namespace
}  // namespace boxtrust::testing

// Vectors, Matrix Market and MPS, from text.
#include "src/io/matrix_market.hpp"
#include "src/io/mps.hpp"
#include "src/io/npy.hpp"
#include "src/io/vector_file.hpp"
#include "tests/support/backends.hpp"

namespace boxtrust::testing {
namespace {

using namespace detail;
using Numbers = std::vector<Real>;

Numbers vector_in(const std::string& text, Index size = 3) {
  return read_vector({"v", text}, size);
}

std::string as_utf16(const std::string& text, bool is_big_endian) {
  std::string wide;
  for (const char c : text) {
    wide += is_big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  }
  return wide;
}

TEST(VectorFiles, AsPeopleSaveThem) {
  const std::string plain = "1.5\n-2\n30\n";
  for (const std::string& text :
       std::vector<std::string>{plain,
                                "1.5 -2 30",
                                "1.5,-2,30\r\n",
                                "1.5;-2;30;;\n;;;\n",
                                "1.5\t-2\t30",
                                "[1.5, -2, 30]",
                                "\uFEFF1.5\r\n\r\n-2\r\n30\r\n\x1A",
                                "1.5\r-2\r30",
                                "Start values 2024\nx0\n1.5\n-2\n30\n",
                                "# by savetxt\n1.5e0\n-2.0E+00\n0.3D+02\n",
                                R"("1.5","-2","+30")",
                                "a,b,c\n1.5,-2,30\n",
                                "1.5,\n-2,\n30,\n",
                                "1.5\n\u22122\n30\u00A0\n",
                                ",0\n0,1.5\n1,-2.0\n2,30.0\n",
                                "\"\",\"x\"\n\"1\",1.5\n\"2\",-2\n\"3\",30\n",
                                "1,5\n-2\n30\n",
                                "name,value\na,1.5\nb,-2\nc,30\n",
                                "1,5;a\n-2;b\n30;c",
                                "sep=;\n1,5;-2;30",
                                "\"1,5\",-2,30",
                                "1,5\t-2,0\t30,0",
                                "\xFF\xFE" + as_utf16(plain, false),
                                "\xFE\xFF" + as_utf16(plain, true),
                                as_utf16(plain, false),
                                "%%MatrixMarket matrix array real general\n3 1\n" + plain}) {
    EXPECT_EQ(vector_in(text), (Numbers{1.5, -2, 30})) << text;
  }
  EXPECT_EQ(vector_in("Inf\n-inf\n1e999"), (Numbers{infinity, -infinity, infinity}));
  EXPECT_EQ(vector_in("1,2,3"), (Numbers{1, 2, 3}));
  EXPECT_EQ(vector_in("1.234,5\n0,5\n7"), (Numbers{1234.5, 0.5, 7}));
}

TEST(VectorFiles, FaultsAreNamed) {
  for (const auto& [text, cause] : std::vector<std::pair<std::string, std::string>>{
           {"1\n2\n", "has 2 numbers, and the problem needs 3"},
           {"1\n2x\n3", "v:2: \"2x\" is not a number"},
           {"1\nnan\n3", "v:2:"},
           {"1\n(2)\n3", "\"(2)\" is not a number"},
           {"n/a\n2\n3", "v:1: \"n/a\" is not a number"},
           {"1,234\n5,678\n9", "v:1: \"1,234\" may have a decimal comma or a thousands separator"},
           {"1,5\n2.5\n3", "other numbers have decimal points"},
           {"0,5\n1,5\n2,5", "may have a decimal comma or be a row number"},
           {"1 5\n7", "one row or one column"},
           {"", "has 0 numbers"},
           {"\x1F\x8B\x08", "compressed"}}) {
    EXPECT_CONTAINS(message_of([&, &text = text] { vector_in(text); }), cause);
  }
}

TEST(VectorFiles, WhatIsWrittenReadsBackExactly) {
  const Numbers values{0.1, -1.0 / 3, 5e-324};
  for (const char* name : {"x.NPY", "x.mtx", "x.txt"}) {
    EXPECT_EQ(vector_in(vector_header(format_for(name), 3) + vector_body(format_for(name), values)),
              values);
  }
  EXPECT_CONTAINS(message_of([] { vector_in(npy_header(1000000000000) + "12345678"); }),
                  "promises 1e+12 numbers, and the file holds 1");
}

Numbers matrix_in(const std::string& text) {
  Lines lines({"m", "%%MatrixMarket matrix " + text});
  const HostCsr matrix = read_matrix_market(lines);
  return {matrix.at(0, 0), matrix.at(0, 1), matrix.at(1, 0), matrix.at(1, 1)};
}

TEST(MatrixMarket, EachForm) {
  EXPECT_EQ(
      matrix_in("coordinate real general\n% note\n2 2 4\n2 1 3\n1 1 1\n\n1 1 0.5D0\n1 2 -2\n"),
      (Numbers{1.5, -2, 3, 0}));
  EXPECT_EQ(matrix_in("COORDINATE Integer Symmetric\n2 2 2\n2 1 3\n2 2 4\n"),
            (Numbers{0, 3, 3, 4}));
  EXPECT_EQ(matrix_in("coordinate pattern symmetric\n2 2 1\n1 2\n"), (Numbers{0, 1, 1, 0}));
  EXPECT_EQ(matrix_in("array real general\n2 2\n1\n2\n3\n4\n"), (Numbers{1, 3, 2, 4}));
  EXPECT_EQ(matrix_in("array real symmetric\n2 2\n1\n2\n4\n"), (Numbers{1, 2, 2, 4}));
  EXPECT_EQ(matrix_in("array real skew-symmetric\n2 2\n2\n"), (Numbers{0, -2, 2, 0}));
}

TEST(MatrixMarket, FaultsAreNamed) {
  const std::string real = "coordinate real general\n";
  for (const auto& [text, cause] : std::vector<std::pair<std::string, std::string>>{
           {real + "2 2 1\n3 1 1\n", "m:3: the row \"3\" is not from 1 to 2"},
           {real + "2 2 2\n1 1 1\n", "ends after 1 of its 2"},
           {real + "2 2 1\n1 1 1\n2 2 1\n", "m:4: there are more entries"},
           {real + "2 2 1\n1 1 1,5\n", "decimal comma"},
           {real + "2 2 1\n1 1 inf\n", "not finite"},
           {real + "2 2 999999999999\n", "m:2: the header promises"},
           {real + "99999999999999 2 0\n", "does not fit in"},
           {"coordinate complex general\n", "m:1: the field"},
           {"coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n", "entries in both"}}) {
    EXPECT_CONTAINS(message_of([&, &text = text] { matrix_in(text); }), cause);
  }
}

QuadraticProgram program_in(const std::string& text) {
  Lines lines({"p", text});
  return read_mps(lines);
}

TEST(Mps, FreeFormat) {
  const QuadraticProgram p = program_in(
      "* comment\nNAME demo\nOBJSENSE\n  MAXIMIZE\nROWS\n N cost\n g floor\n E band\nCOLUMNS\n x "
      "cost 1 floor 2\n y cost -1D0\n y band 1\n z cost 0\n"
      "rhs\n RHS cost -7 floor 3\n RHS band 5\nRANGES\n R band -2\nBOUNDS\n UP B x 4\n MI B y\n UP "
      "B z -1\nQMATRIX\n x x 2\n x y 1\n y x 1\nENDATA\n");
  EXPECT_TRUE(p.is_maximisation);
  EXPECT_EQ(p.constant, 7);
  EXPECT_EQ(p.c, (Numbers{1, -1, 0}));
  EXPECT_EQ(p.lower, (Numbers{0, -infinity, -infinity}));
  EXPECT_EQ(p.upper, (Numbers{4, infinity, -1}));
  EXPECT_EQ(p.q.values, (Numbers{2, 1, 1}));
  EXPECT_EQ(p.a.values, (Numbers{-2, -1, 1}));
  EXPECT_EQ(p.b, (Numbers{-3, -3, 5}));
  EXPECT_EQ(p.warnings.size(), 1U);
}

TEST(Mps, FixedFormatWithSpacesInNames) {
  const QuadraticProgram p = program_in(
      "NAME          FIXED\nROWS\n N  THE COST\nCOLUMNS\n    X ONE     THE COST  1.5\n    X TWO    "
      " THE COST  2.5\nBOUNDS\n"
      " FX           X ONE     3.0\nQUADOBJ\n    X ONE     X TWO     4.0\nENDATA\n");
  EXPECT_EQ(p.c, (Numbers{1.5, 2.5}));
  EXPECT_EQ(p.lower, (Numbers{3, 0}));
  EXPECT_EQ(p.q.values, (Numbers{4, 4}));
}

TEST(Mps, DollarsStartCommentsButMayStartNames) {
  const QuadraticProgram p = program_in(
      "NAME\nROWS $ all\n N $cost $ in dollars\nCOLUMNS\n$ a whole line\n $x $cost 1 $first\n y "
      "$cost 2\n"
      "BOUNDS\n UP $set $x 4 $ 5\nENDATA\n");
  EXPECT_EQ(p.names, (std::vector<std::string>{"$x", "y"}));
  EXPECT_EQ(p.c, (Numbers{1, 2}));
  EXPECT_EQ(p.upper, (Numbers{4, infinity}));
  EXPECT_TRUE(p.warnings.empty());
}

TEST(Mps, NothingIsDroppedInSilence) {
  const std::string head = "NAME\nROWS\n N c\n L r\nCOLUMNS\n x c 1\n";
  for (const auto& [text, warning] : std::vector<std::pair<std::string, std::string>>{
           {"*SENSE:Maximize\n" + head + "ENDATA", "p:1: maximising, as this *SENSE comment asks"},
           {"*SENSE:Minimize\nOBJSENSE MAX\n" + head + "ENDATA",
            "p:1: the *SENSE comment disagrees"},
           {head + "ENDATA\nBOUNDS\n UP B x 1", "p:8: text after ENDATA is not read: \"BOUNDS\""},
           {concat(head, "ENDATA\n", head, "QUADOBJ\n x x 1\nENDATA"),
            "p:9: a second model follows"},
           {head + " *y c 1\nENDATA", "p:7: a line whose first name starts with *"},
           {head + "RHS\n B r 1\n B r 2\nENDATA", "p:9: a second value in RHS"},
           {head + "RANGES\n B c 1\nENDATA", "p:8: a range on a free row"}}) {
    const QuadraticProgram p = program_in(text);
    ASSERT_FALSE(p.warnings.empty()) << text;
    EXPECT_CONTAINS(p.warnings[0], warning);
    EXPECT_EQ(p.q.size(), 0);
  }
  std::string many = head + "BOUNDS\n";
  for (int k = 0; k < 20; ++k) {
    many += concat(" UP B y", k, " 1\n");
  }
  const auto repeated =
      program_in(head + " x c 1\nQUADOBJ\n x x 2\nENDATA\nQUADOBJ\n x x 2\nENDATA");
  EXPECT_EQ(repeated.q.at(0, 0), 2);
  EXPECT_CONTAINS(repeated.warnings.at(0), "a second quadratic part follows ENDATA");
  const std::vector<std::string> warnings = program_in(many + " UP C x 1\nENDATA").warnings;
  ASSERT_EQ(warnings.size(), 5U);
  EXPECT_CONTAINS(warnings[3], "only the first set of BOUNDS");
  EXPECT_CONTAINS(warnings[4], "17 more times, a variable that is not in COLUMNS");
}

TEST(Mps, FaultsAreNamed) {
  const std::string head = "NAME\nROWS\n N c\nCOLUMNS\n";
  for (const auto& [text, cause] : std::vector<std::pair<std::string, std::string>>{
           {head + " x c 1\n", "without ENDATA"},
           {head + " x d 1\nENDATA", "p:5: there is no row \"d\""},
           {head + " M 'MARKER' 'INTORG'\n", "p:5: integer variables"},
           {head + " x c 1\nBOUNDS\n BV B x\n", "p:7: integer"},
           {"NAME\nROWS\n N c\n E e\nENDATA\n", "p:4: equality constraints"},
           {head + " x c 1\nENDATA\nQUADOBJ\n x x 1\n", "without ENDATA"},
           {head + " x c 1\nENDATA\nQCMATRIX r\n", "p:7: the section \"QCMATRIX\""},
           {"NAME\nROWS\n N  c\nCOLUMNS\n    X ONE     c         1\n    X TWO     c         "
            "1.0000000e+10\nENDATA",
            "p:6: a field is not in the columns"},
           {head + "QCMATRIX r\n", "\"QCMATRIX\" is not supported"}}) {
    EXPECT_CONTAINS(message_of([&, &text = text] { program_in(text); }), cause);
  }
}

}  // namespace
}  // namespace boxtrust::testing

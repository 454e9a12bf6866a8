// Ranks the manual's passages against the query in the page's address, and shows each with an excerpt.
// `Stemmer` and `stopwords` come from Sphinx's language_data.js.
"use strict";

(() => {
  const WORD = /[\p{Letter}\p{Number}_]+/gu;
  const MOST_RESULTS = 30;
  const EXCERPT_LENGTH = 240;
  const EXCERPT_LEAD = 80; // characters before the first match
  const SATURATION = 1.2; // BM25's k1
  const LENGTH_WEIGHT = 0.75; // BM25's b
  // A word's count in the text scores at most 1, so a match in a heading comes first.
  const IN_HEADING = 1;
  const WHOLE_HEADING = 1;
  const SAME_FORM = 0.1;

  const stemmer = new Stemmer();
  const knownStems = new Map();

  const wordsOf = (text) => text.toLowerCase().match(WORD) ?? [];
  const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

  function stemOf(word) {
    if (!knownStems.has(word)) knownStems.set(word, stemmer.stemWord(word));
    return knownStems.get(word);
  }

  function withoutStopwords(words) {
    const telling = words.filter((word) => !stopwords.has(word));
    return telling.length ? telling : words;
  }

  function withStems(passage) {
    const heading = passage.heading.replace(/ \(command\)$/, "");
    const headingWords = withoutStopwords(wordsOf(heading));
    const textStems = wordsOf(passage.paragraphs.join(" ")).map(stemOf);
    return { ...passage, headingWords, headingStems: headingWords.map(stemOf), textStems };
  }

  /** Returns what a word of the query matches: its stem, or if the manual lacks that, the stems that contain the word. */
  function termFor(word, passages, vocabulary) {
    let stems = [stemOf(word)];
    if (!vocabulary.has(stems[0])) stems = [...vocabulary].filter((stem) => stem.includes(word));
    const wanted = new Set(stems);
    const matches = (stem) => wanted.has(stem);
    const isIn = (passage) => passage.headingStems.some(matches) || passage.textStems.some(matches);
    const rarity = Math.log(1 + passages.length / (1 + passages.filter(isIn).length));
    return { word, matches, isIn, rarity };
  }

  /** Scores a passage by BM25, with a bonus for each term in its heading that grows as the heading has fewer others. */
  function score(passage, terms, meanLength) {
    const damping = SATURATION * (1 - LENGTH_WEIGHT + (LENGTH_WEIGHT * passage.textStems.length) / meanLength);
    const asked = passage.headingStems.filter((stem) => terms.some((term) => term.matches(stem)));
    const scores = terms.map((term) => {
      const count = passage.textStems.filter(term.matches).length;
      let points = count / (count + damping);
      if (passage.headingStems.some(term.matches)) {
        points += IN_HEADING + (WHOLE_HEADING * asked.length) / passage.headingStems.length;
        if (passage.headingWords.includes(term.word)) points += SAME_FORM;
        // A definition is short, and need not repeat the word that it defines.
        if (passage.is_definition && asked.length === passage.headingStems.length) points += 1;
      }
      return term.rarity * points;
    });
    return sum(scores);
  }

  /** Returns the passages with every term, the best first. If there are none, it returns those with some. */
  function ranked(passages, terms) {
    const withAll = passages.filter((passage) => terms.every((term) => term.isIn(passage)));
    const found = withAll.length ? withAll : passages.filter((passage) => terms.some((term) => term.isIn(passage)));
    const meanLength = sum(passages.map((passage) => passage.textStems.length)) / passages.length;
    const scores = new Map(found.map((passage) => [passage, score(passage, terms, meanLength)]));
    return { found: found.sort((a, b) => scores.get(b) - scores.get(a)), hasAllTerms: withAll.length > 0 };
  }

  function matchesIn(text, terms) {
    return [...text.matchAll(WORD)].filter(([word]) => terms.some((term) => term.matches(stemOf(word.toLowerCase()))));
  }

  /** Returns the text around the first match, in the paragraph that has the most terms. */
  function excerpt(passage, terms) {
    const counts = passage.paragraphs.map((text) => terms.filter((term) => matchesIn(text, [term]).length).length);
    const text = passage.paragraphs[counts.indexOf(Math.max(...counts))] ?? "";
    if (text.length <= EXCERPT_LENGTH) return text;
    const firstMatch = matchesIn(text, terms)[0]?.index ?? 0;
    const start = text.lastIndexOf(" ", firstMatch - EXCERPT_LEAD) + 1;
    const end = text.indexOf(" ", start + EXCERPT_LENGTH);
    const opening = start > 0 ? "… " : "";
    return opening + (end < 0 ? text.slice(start) : `${text.slice(start, end)} …`);
  }

  function element(name, ...children) {
    const made = document.createElement(name);
    made.append(...children); // a string is added as text, never as markup
    return made;
  }

  function withMarks(text, terms) {
    const parts = [];
    let done = 0;
    for (const match of matchesIn(text, terms)) {
      parts.push(text.slice(done, match.index), element("mark", match[0]));
      done = match.index + match[0].length;
    }
    return [...parts, text.slice(done)];
  }

  function result(passage, terms) {
    const link = element("a", passage.heading === passage.page ? passage.page : `${passage.page} › ${passage.heading}`);
    link.href = passage.address;
    return element("li", link, element("p", ...withMarks(excerpt(passage, terms), terms)));
  }

  function summary(query, count, hasAllTerms) {
    if (count === 0) return `Nothing matches “${query}”.`;
    const sentences = [];
    if (!hasAllTerms) sentences.push("No section has all of these words.");
    sentences.push(count === 1 ? "1 result." : `${count} results, the best first.`);
    if (count > MOST_RESULTS) sentences.push(`The first ${MOST_RESULTS} are shown.`);
    return sentences.join(" ");
  }

  const query = (new URLSearchParams(location.search).get("q") ?? "").trim();
  for (const input of document.querySelectorAll("input[name=q]")) input.value = query;
  if (!query) return;

  const passages = JSON.parse(document.getElementById("passages").textContent).map(withStems);
  const vocabulary = new Set(passages.flatMap((passage) => [...passage.headingStems, ...passage.textStems]));
  const terms = withoutStopwords(wordsOf(query)).map((word) => termFor(word, passages, vocabulary));
  const { found, hasAllTerms } = terms.length ? ranked(passages, terms) : { found: [] };
  document.getElementById("search-summary").textContent = summary(query, found.length, hasAllTerms);
  document.getElementById("search-results").append(...found.slice(0, MOST_RESULTS).map((each) => result(each, terms)));
})();

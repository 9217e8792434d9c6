#!/usr/bin/env bash
# Store one small file of each format, with what it gives: make.sh FOLDER [EARLIER]
# Run it into a new folder when a format's version rises. A folder that was released is never changed.
# While the format of models stays the same, they can be taken from an EARLIER folder.
set -euo pipefail
earlier=${2:+$(realpath "$2")}
mkdir "$1" && cd "$1"
work=$(mktemp -d) && trap 'rm -r "$work"' EXIT

for _ in 1 2 3; do
  for subject in cat dog; do
    for object in cat dog mat; do
      echo "(TOP (S (NP (DT the) (NN $subject)) (VP (VB saw) (NP (DT a) (NN $object)))))"
    done
    echo "(TOP (S (NP (DT a) (NN $subject)) (VP (VB sat) (PP (IN on) (NP (DT the) (NN mat))))))"
  done
done > "$work/trees"
echo "(TOP (S (NP (DT the) (NN mat)) (VP (VB sat))))" >> "$work/trees"
tail -n 5 "$work/trees" > "$work/heldout"
lattice-lm trees "$work/trees" --text -o "$work/text"
tail -n 5 "$work/text" > "$work/heldout.txt"
printf 'cats\tle chat\ndogs\tle chien\nmats\tle tapis\n' > "$work/documents"
printf 'cat chat\ndog chien\nmat tapis\nthe le\n' > "$work/dictionary"

if [[ $earlier ]]; then
  cp "$earlier"/{ngram,forest,topdown,slm,chart,story,mixture}.lm "$earlier/words.table" .
else
  lattice-lm train ngram "$work/text" --order 3 -o ngram.lm
  lattice-lm train ngram "$work/text" --order 3 --forest 2 --heldout "$work/heldout.txt" -o forest.lm
  for parser in topdown slm chart; do
    lattice-lm train $parser "$work/trees" --heldout "$work/heldout" --forest 2 -o $parser.lm
  done
  lattice-lm adapt table dictionary "$work/dictionary" -o words.table
  printf 'min_words = 1\nweight = 0.3\ncache_weight = 0.2\n' > "$work/story.toml"
  lattice-lm train story ngram.lm --collection "$work/documents" --table words.table --config "$work/story.toml" -o story.lm
  lattice-lm train mixture "$work/heldout.txt" --lm ngram.lm --lm slm.lm -o mixture.lm
fi
for model in ngram forest topdown slm chart story; do
  lattice-lm shrink $model.lm -o small-$model.lm
done

mkdir "$work/lattices"
for id in one two; do
  printf '%s\n' VERSION=1.0 "N=4 L=6" "I=0 t=0" "I=1 t=0.5" "I=2 t=1" "I=3 t=1.5" "J=0 S=0 E=1 W=THE a=-2" "J=1 S=0 E=1 W=ON a=-1" \
    "J=2 S=1 E=2 W=MAT a=-2" "J=3 S=1 E=2 W=DOGG a=-3" "J=4 S=2 E=3 W=SAT a=-2" "J=5 S=2 E=3 W=A a=-1" > "$work/lattices/$id.slf"
  echo "$id the mat sat" >> ref
  echo "$id pets" >> utt2story
done
echo "dogg dog" > "$work/map"
spelling=(--lowercase --word-map "$work/map")
lattice-lm score "$work/lattices" "${spelling[@]}" --lm ngram.lm --lm-scale 2 -o "$work/scored"
lattice-lm determinize "$work/scored" -o set
lattice-lm tune "$work/lattices" --ref ref "${spelling[@]}" --utt2story utt2story --lm story.lm --lm topdown.lm,beam=5 \
  --lm chart.lm --internal-lm forest.lm --mbr -o weights.toml

for model in ngram forest topdown slm chart story mixture small-{ngram,forest,topdown,slm,chart,story}; do
  lattice-lm ppl ref --ids --first-pass ref --utt2story utt2story --lm $model.lm --json > $model.ppl
done
lattice-lm adapt show words.table cat > words.shown
lattice-lm export set --format jsonl -o set.jsonl
lattice-lm rescore set --weights weights.toml --utt2story utt2story --ctm weights.ctm

# The keys that `tune` writes only on a larger dev set.
printf '%s\n' "version = 3" "lm_scale = 2" "model_scale = 0.8" "lm_from_posteriors = true" "[[models]]" 'path = "small-ngram.lm"' "weight = 0.5" "[[models]]" 'path = "small-chart.lm"' \
  "weight = 0.5" "[[models]]" 'path = "deleted.lm"' "weight = 0" "dropped = true" "[search]" "skip_settled = 1" \
  "[decoding.confidence_weights]" "posterior = 0.5" "wide_logit = 0.1" "wide = 0.2" "wide_before = 0.3" "wide_after = 0.4" \
  "length = -0.5" "cost = 0.2" "next_cost = -0.1" > evidence.toml
lattice-lm rescore set --weights evidence.toml --ctm evidence.ctm

# What rides along: a list's spellings and repeats, out of key order; and Kaldi's transition ids and noises.
cat > "$work/lists.jsonl" <<'END'
{"id": "two", "hyps": [{"text": "A dog, sat.", "score": -1.1}, {"text": "The dog sat.", "score": -1.2}, {"text": "The dog – sat!", "score": -1.3}]}
{"id": "one\u0301", "hyps": [{"text": "The mat-cat saw.", "score": -1}, {"text": "“The mat sat.”", "score": -1.5}]}
END
printf 'two The dog sat.\non\xc3\xa9 “The mat sat.”\n' > "$work/lists.ref"
lattice-lm tune "$work/lists.jsonl" --ref "$work/lists.ref" --lm ngram.lm --mbr -o lists.toml
grep -q other_scores lists.toml
lattice-lm rescore "$work/lists.jsonl" --weights lists.toml --lattices-out lists --ctm lists.ctm
printf '%s\n' "one " "0 1 the 1,2,4_3_3" "0 1 the 1,3,5_5_5" "1 2 [noise] 0.5,1,9" "2 3 cat 1,1,7_8" "1 3 dog 2,2,6_6_2" "3 0,0,1" "" \
  > "$work/kaldi.txt"
lattice-lm determinize "$work/kaldi.txt" --word-penalty 0.5 -o aligned
lattice-lm export aligned --format kaldi-text -o aligned.txt

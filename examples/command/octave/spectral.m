% The highest spectral peak near the last one, less the motion's spectrum.
% octave -q spectral.m MOTION_WEIGHT REACH_BPM < recording.csv
settings = str2double(argv());
motion_weight = settings(1);
reach_bpm = settings(2);

n_columns = numel(strsplit(fgetl(stdin), ","));
samples = reshape(sscanf(strrep(fread(stdin, Inf, "*char")', ",", " "), "%f"), n_columns, [])';
rate_hz = 25;
span = 8 * rate_hz;
bpm = (36:220)';
last_bpm = NaN;

for stop = span:2 * rate_hz:rows(samples)
  window = diff(samples(stop - span + 1:stop, [2, end - 2:end]));
  power = abs(fft(window, 60 * rate_hz)(bpm + 1, :)) .^ 2;
  motion = sum(power(:, 2:4), 2);
  score = max(0, power(:, 1) / max(power(:, 1) + eps) - motion_weight * motion / max(motion + eps));
  if !isnan(last_bpm)
    score ./= 1 + ((bpm - last_bpm) / reach_bpm) .^ 2;
  end
  [peak, best] = max(score);
  if peak > 0
    last_bpm = bpm(best);
  end
  printf("%.3f,%g\n", samples(stop, 1), (peak > 0) * bpm(best));
end

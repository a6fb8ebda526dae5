% An Octave solver under test: rpca verify --command "octave -qH examples/solve.m" --model lld
% Replace lld() by your own function. In MATLAB, make this file a function of the folder.
1;

% The low-leverage decomposition by Douglas-Rachford splitting, which stops on its duality gap.
function L = lld(X, gamma, tol = 5e-5)
  unit = max(abs(X(:))) + ~any(X(:));
  X /= unit;
  lengths = @(A) sqrt(sumsq(A, 2));
  step = max(mean(lengths(X)), eps) / min(gamma, 1) / 10;
  Z = X;
  for k = 1:100000
    [U, s, V] = svd(Z, "econ");
    s = max(diag(s) - step, 0);
    L = U * (s .* V');
    Y = (X + Z - 2 * L) / step;
    Y .*= min(1, gamma ./ lengths(Y));
    Z += 1.6 * (L + step * Y - Z);
    if mod(k, 10) == 0
      upper = sum(s) + gamma * sum(lengths(X - L));
      if upper - Y(:)' * X(:) / max(1, norm(Y)) <= tol * upper
        break
      end
    end
  end
  L *= unit;
end

folder = argv(){end};
X = dlmread(fullfile(folder, "X.csv"), ",");
parameters = jsondecode(fileread(fullfile(folder, "parameters.json")));

answer = lld(X, parameters.gamma);

dlmwrite(fullfile(folder, "answer.csv"), answer, "precision", "%.17g");
